import { running, type Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { loadFunction } from '../remote/load-function.js';
import { buildPipeline, type LoadedInstruction } from '../remote/pipeline.js';
import { fetchProgram, type RelayLine } from '../threads/relay.js';
import { ProgramQuota } from './program-quota.js';
import type { Slots } from './slots.js';

/** A worker's programs. Each is loaded on its first use there, so one that fails to load fails only its own tasks. */
export class ProgramCache {
  private readonly pipelines = new Map<number, Step>();
  private readonly quota = new ProgramQuota();

  constructor(
    private readonly relay: RelayLine,
    private readonly slots: Slots,
  ) {}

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
    const hasHandler = program.length > 1 && program.some(({ channel }) => channel !== VALUE);
    const pipeline = buildPipeline(hasHandler ? loaded.map((each, index) => this.noting(each, index)) : loaded);
    this.pipelines.set(number, pipeline);
    return pipeline;
  }

  /** If the task is lost or killed, the caller can then tell which of its handlers are still to come. */
  private noting(instruction: LoadedInstruction, index: number): LoadedInstruction {
    const callback = (...args: unknown[]): unknown => {
      // A task's fiber has its slot for an index.
      this.slots.writeStep(running.fiber!.index, index);
      return (0, instruction.callback)(...args);
    };
    return { ...instruction, callback };
  }
}
