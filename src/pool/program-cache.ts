import type { Step } from '../core/fiber.js';
import { loadFunction } from '../remote/load-function.js';
import { buildPipeline, type LoadedInstruction } from '../remote/pipeline.js';
import type { Instruction } from '../remote/program.js';

/** A worker's programs. Each is loaded on its first use there, so one that fails to load fails only its own tasks. */
export class ProgramCache {
  private readonly definitions: (readonly Instruction[])[] = [];
  private readonly pipelines: (Step | undefined)[] = [];

  define(program: number, instructions: readonly Instruction[]): void {
    this.definitions[program] = instructions;
    this.pipelines[program] = undefined;
  }

  get(program: number): Step | undefined {
    return this.pipelines[program];
  }

  async load(program: number): Promise<Step> {
    const loaded: LoadedInstruction[] = [];
    for (const { target, channel, treatment } of this.definitions[program]) {
      loaded.push({ callback: await loadFunction(target), channel, treatment });
    }
    return (this.pipelines[program] = buildPipeline(loaded));
  }
}
