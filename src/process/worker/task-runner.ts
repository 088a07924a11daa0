import { running, type Step } from '../../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../../core/outcome.js';
import { Token } from '../../core/stop/token.js';
import { outsideContext } from '../../driver/context.js';
import { loadFunction } from '../../portable/load-function.js';
import type { Carried } from '../../program/carried.js';
import { copiedBulkPipeline } from '../../program/copied-bulk.js';
import { ProgramCache } from '../../program/program-cache.js';
import { isBulk, type Program } from '../../program/program.js';
import { runProgram } from '../../program/run-program.js';
import { warnOfSuppressed } from '../../util/suppressed.js';
import { cannotCross, type Accompanied } from '../../wire/packed-value.js';
import { headerOf, makeFrame, RESULT, STEP, STOP, STOPPED_TASK, SUPPRESSED, typeOf, valueOf } from '../frames.js';
import type { TaskHeader } from '../frames.js';

interface Task {
  readonly stop: Token;
  readonly channel: Completion;
  readonly input: unknown;
  readonly carried: Carried | undefined;
}

/** Runs the tasks of a worker process. The next comes only once the result of the last has arrived. */
export class TaskRunner {
  /** The token of the task in hand. */
  private stop: Token | undefined;
  private readonly programs = new ProgramCache<string>(
    (text) => JSON.parse(text) as Program,
    (step) => this.send(makeFrame(STEP, step)),
  );

  /** @param readNow - Reads the socket without the event loop, which a step that polls its token is holding up. */
  constructor(
    private readonly send: (frame: Uint8Array) => void,
    private readonly readNow: () => void,
  ) {}

  get isBusy(): boolean {
    return this.stop !== undefined;
  }

  hear(frame: Uint8Array): void {
    if (typeOf(frame) === STOP) return void this.stop?.request(undefined);
    const stop: Token = (this.stop = new Token(() => this.stop === stop && this.readNow()));
    if (typeOf(frame) === STOPPED_TASK) stop.request(undefined);
    const [program, channel, count, isAccompanied] = headerOf(frame) as TaskHeader;
    let sent: unknown;
    try {
      sent = valueOf(frame);
    } catch (cause) {
      return this.finish(ERROR, cannotCross("ProcessPool: the task's input", cause));
    }
    const { value: input, companion: carried } = isAccompanied ? (sent as Accompanied<Carried>) : { value: sent };
    this.prepare({ stop, channel, input, carried }, program, count);
  }

  private prepare(task: Task, program: string, count: number): void {
    const { stop, channel, input } = task;
    const pipeline = this.programs.get(program);
    if (pipeline !== undefined) return this.run(task, pipeline, false);
    this.load(program, count, input).then(
      (loaded) => this.run(task, loaded, true),
      (error) => {
        // An error that was waiting for its handler must not be lost.
        if (channel === ERROR) this.suppress(stop, [input]);
        this.finish(ERROR, error);
      },
    );
  }

  private async load(program: string, count: number, input: unknown): Promise<Step> {
    const [{ target, channel, mode }] = JSON.parse(program) as Program;
    if (!isBulk(mode)) return this.programs.load(program);
    return copiedBulkPipeline({ callback: await loadFunction(target), channel, mode }, count, input);
  }

  private run({ stop, channel, input, carried }: Task, pipeline: Step, hasWaited: boolean): void {
    running.soleTask = stop;
    // As for a task stopped in the queue, the steps that handle a stop are still to come.
    const isStopped = hasWaited && channel === VALUE && stop.stopRequested;
    // Tasks start from the same socket's callback, where one's `enterWith` would reach the next.
    outsideContext(runProgram, {
      pipeline,
      channel: isStopped ? STOPPED : channel,
      input: isStopped ? undefined : input,
      stop,
      carried,
      onSuppressed: (errors) => this.suppress(stop, errors),
      onEnd: (ending, result) => this.finish(ending, result),
    });
  }

  private suppress(stop: Token, errors: unknown[]): void {
    try {
      if (this.stop === stop) return this.send(makeFrame(SUPPRESSED, null, new AggregateError(errors)));
    } catch {
      // What cannot be sent is printed, like that of a task which has ended.
    }
    warnOfSuppressed(errors);
  }

  private finish(channel: Completion, result: unknown): void {
    this.stop = running.soleTask = undefined;
    let frame: Uint8Array;
    try {
      frame = makeFrame(RESULT, channel, result);
    } catch (cause) {
      const what = channel === ERROR ? 'ProcessPool: what the task threw' : "ProcessPool: the task's result";
      frame = makeFrame(RESULT, ERROR, cannotCross(what, cause));
    }
    this.send(frame);
  }
}
