import type { Step } from '../core/fiber.js';
import { loadFunction } from '../remote/load-function.js';
import { buildPipeline, type LoadedInstruction } from '../remote/pipeline.js';
import type { Program } from '../remote/program.js';

/** A worker's programs. Each is loaded on its first use there, so one that fails to load fails only its own tasks. */
export class ProgramCache {
  private readonly known = new Map<number, { readonly program: Program; pipeline: Step | undefined }>();

  define(number: number, program: Program): void {
    this.known.set(number, { program, pipeline: undefined });
  }

  keepOnly(numbers: readonly number[]): void {
    const needed = new Set(numbers);
    for (const number of this.known.keys()) if (!needed.has(number)) this.known.delete(number);
  }

  get(number: number): Step | undefined {
    return this.known.get(number)?.pipeline;
  }

  async load(number: number): Promise<Step> {
    const entry = this.known.get(number)!;
    const loaded: LoadedInstruction[] = [];
    for (const { target, channel, treatment } of entry.program) {
      loaded.push({ callback: await loadFunction(target), channel, treatment });
    }
    return (entry.pipeline = buildPipeline(loaded));
  }
}
