import { holdClock } from '../core/clock.js';
import { ClosedError, WorkerLostError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, VALUE, type Completion } from '../core/outcome.js';
import { carriedBy, describeInput } from '../program/carried.js';
import { CopiedBulk } from '../program/copied-bulk.js';
import type { Program } from '../program/program.js';
import { RoundTrip } from '../program/round-trip.js';
import { ownError } from '../util/caller-stack.js';
import type { Shutdown } from '../util/shutdown.js';
import { describeField, isError } from '../wire/error-form.js';
import { Accompanied, cannotCross } from '../wire/packed-value.js';
import type { WorkerEnd } from './children/worker-process.js';
import type { Loss, TaskListener } from './children/worker-processes.js';
import { headerOf, makeFrame, RESULT, TASK, typeOf, valueOf, type TaskHeader } from './frames.js';

function causeOf({ exitCode, signal, failure }: WorkerEnd): unknown {
  try {
    if (failure !== undefined) return valueOf(failure);
  } catch {
    // The worker has printed it, and its exit code will do.
  }
  const how = signal === null ? `exited with code ${exitCode}` : `was ended by ${signal}`;
  return Object.assign(new Error(`The worker ${how}`), { exitCode, signal });
}

function lostError(loss: Loss): WorkerLostError {
  const what = loss.why === 'died' ? 'the worker ended in the middle of this task' : 'a worker failed to start';
  const cause = causeOf(loss.end!);
  const reason = isError(cause) ? cause.message : `it threw ${describeField(cause)}`;
  return ownError(new WorkerLostError(`ProcessPool: ${what} (${reason}).`, { cause }));
}

/** One round trip to a worker process, as the caller sees it. */
export class ProcessTask extends RoundTrip implements TaskListener {
  private readonly bulk: CopiedBulk | undefined;
  private releaseClock: (() => void) | undefined;

  constructor(
    fiber: Fiber,
    program: Program,
    frame: Frame,
    private readonly shutdown: Shutdown,
  ) {
    super(fiber, program, frame);
    this.bulk = CopiedBulk.of(frame, this.input);
  }

  /** Throws if the input cannot cross. */
  toFrame(): Uint8Array {
    const carried = carriedBy(this.fiber);
    const { program, channel, input } = this;
    const header: TaskHeader = [JSON.stringify(program), channel, this.bulk?.count ?? 0, carried !== undefined];
    try {
      return makeFrame(TASK, header, carried === undefined ? input : new Accompanied(input, carried));
    } catch (cause) {
      throw cannotCross(`ProcessPool: ${describeInput(carried)}`, cause);
    }
  }

  park(): void {
    this.releaseClock = holdClock(this.fiber);
    this.fiber.park('worker');
  }

  override complete(channel: Completion, result: unknown): void {
    this.releaseClock?.();
    super.complete(channel, result);
  }

  onFrame(frame: Uint8Array): void {
    if (typeOf(frame) === RESULT) this.onResult(frame);
    else this.onSuppressed(frame);
  }

  onLoss(loss: Loss): void {
    this.stepsBegun = loss.step + 1;
    if (this.shutdown.state === 'overdue')
      this.fail(ownError(new ClosedError("ProcessPool: close() reached its timeout before this task's end.")));
    else if (loss.why === 'withdrawn') this.completeUnstarted();
    else if (loss.why === 'killed') this.completeKilled();
    else this.fail(lostError(loss));
  }

  private onResult(frame: Uint8Array): void {
    const channel = headerOf(frame) as Completion;
    let result: unknown;
    this.stepsBegun = this.program.length;
    try {
      result = valueOf(frame);
      if (channel === VALUE && this.bulk !== undefined) result = this.bulk.merge(result);
    } catch (cause) {
      return this.complete(ERROR, cannotCross("ProcessPool: the task's result", cause));
    }
    this.complete(channel, result);
  }

  private onSuppressed(frame: Uint8Array): void {
    let errors: unknown[];
    try {
      errors = (valueOf(frame) as AggregateError).errors;
    } catch (cause) {
      errors = [cannotCross('ProcessPool: what the task suppressed', cause)];
    }
    this.fiber.env.suppress(errors);
  }
}
