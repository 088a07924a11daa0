import type { Step } from '../core/fiber.js';
import { loadFunction } from '../remote/load-function.js';
import { buildPipeline, type LoadedInstruction } from '../remote/pipeline.js';
import { fetchProgram, type RelayLine } from '../threads/relay.js';
import { ProgramQuota } from './program-quota.js';

/** A worker's programs. Each is loaded on its first use there, so one that fails to load fails only its own tasks. */
export class ProgramCache {
  private readonly pipelines = new Map<number, Step>();
  private readonly quota = new ProgramQuota();

  constructor(private readonly relay: RelayLine) {}

  get(number: number): Step | undefined {
    return this.pipelines.get(number);
  }

  async load(number: number): Promise<Step> {
    const program = fetchProgram(this.relay, number);
    const loaded: LoadedInstruction[] = [];
    for (const { target, channel, mode } of program) {
      loaded.push({ callback: await loadFunction(target), channel, mode });
    }
    if (this.quota.needsFreshStart(program)) this.pipelines.clear();
    const pipeline = buildPipeline(loaded);
    this.pipelines.set(number, pipeline);
    return pipeline;
  }
}
