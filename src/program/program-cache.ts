import type { Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { loadFunction } from '../portable/load-function.js';
import { buildPipeline, type LoadedInstruction } from './pipeline.js';
import { ProgramQuota, type Program } from './program.js';

/** A worker's programs. Each is loaded on its first use there, so one that fails to load fails only its own tasks. */
export class ProgramCache<Key> {
  private readonly pipelines = new Map<Key, Step>();
  private readonly quota = new ProgramQuota();

  /**
   * @param noteStep - Records which step is about to run. If the task is lost or killed, the caller can then tell which
   *   of its handlers are still to come.
   */
  constructor(
    private readonly fetch: (key: Key) => Program,
    private readonly noteStep: (index: number) => void,
  ) {}

  get(key: Key): Step | undefined {
    return this.pipelines.get(key);
  }

  async load(key: Key): Promise<Step> {
    const program = this.fetch(key);
    const loaded: LoadedInstruction[] = [];
    for (const { target, channel, mode } of program) {
      loaded.push({ callback: await loadFunction(target), channel, mode });
    }
    if (this.quota.needsFreshStart(program)) this.pipelines.clear();
    const hasHandler = program.length > 1 && program.some(({ channel }) => channel !== VALUE);
    const pipeline = buildPipeline(hasHandler ? loaded.map((each, index) => this.noting(each, index)) : loaded);
    this.pipelines.set(key, pipeline);
    return pipeline;
  }

  private noting(instruction: LoadedInstruction, index: number): LoadedInstruction {
    const callback = (...args: unknown[]): unknown => {
      this.noteStep(index);
      return (0, instruction.callback)(...args);
    };
    return { ...instruction, callback };
  }
}
