import { DeadlockError } from '../core/errors.js';
import type { Undrivable } from '../core/fiber-env.js';
import type { Fiber, Owner, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { SenderLike, ValueOf } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { SignalLink } from '../core/stop/stop-source.js';
import { outsideStopDelivery, Token } from '../core/stop/token.js';
import { block, type BlockedWork } from '../driver/block.js';
import { maySleep } from '../driver/doorbell.js';
import { ownError, throwToCaller } from '../util/caller-stack.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { failureOf, originIn, rootFiber, type RunOptions } from './root.js';

const REMEDIES = 'Use `await run(sender)`, or move that step to a WorkerPool, where promises and callbacks are fine.';

export class BlockingRun implements BlockedWork, Owner, Undrivable {
  promises = 0;
  callbacks = 0;
  readonly fiber: Fiber;
  private readonly stop = new Token();
  private deadlock: DeadlockError | undefined;

  constructor(
    private readonly caller: string,
    private readonly step: Step,
    private readonly options: RunOptions | undefined,
    private readonly remedies = REMEDIES,
  ) {
    // Another's clock could not move while this thread is blocked.
    const { onSuppressed = warnOfSuppressed, bindings } = originIn(options) ?? {};
    this.fiber = rootFiber(caller, this, this.stop, options, {
      onSuppressed,
      bindings,
      clock: undefined,
      undrivable: this,
    });
  }

  /** Blocks until there is a value to return or an error to throw. */
  wait(): unknown {
    const signal = this.options?.signal;
    const link = signal === undefined ? undefined : SignalLink.acquire(this.caller, signal);
    const forget = link?.token.onStop(() => this.stop.request(link.token.reason));
    try {
      outsideStopDelivery(() => block(this));
    } finally {
      forget?.();
      link?.release();
    }
    if (this.deadlock) throwToCaller(this.deadlock);
    if (this.fiber.channel !== VALUE) throwToCaller(failureOf(this.fiber));
    return this.fiber.result;
  }

  start(): void {
    this.fiber.start(this.step);
  }

  isDone(): boolean {
    // Not left for an idle moment, which may never come while a sibling loops.
    if (this.promises > 0 && !this.deadlock)
      this.giveUp(`met a promise, which cannot settle while its thread is blocked`);
    return this.fiber.hasEnded;
  }

  onIdle(canWake: boolean): 'sleep' | 'again' | 'leave' {
    if (this.promises + this.callbacks === 0 && canWake && maySleep()) return 'sleep';
    if (this.deadlock) return 'leave';
    if (this.callbacks > 0) this.giveUp('is waiting for a callback, which cannot come while its thread is blocked');
    else if (canWake)
      this.giveUp(
        'has to sleep, which a browser lets only the workers of an isolated page do',
        'Use `await run(sender)`.',
      );
    else this.giveUp('is waiting, but no timer, thread or I/O is pending that could end the wait');
    return 'again';
  }

  fiberEnded({ channel, result, env }: Fiber): void {
    if (this.deadlock && channel === ERROR && result !== this.deadlock) env.suppress([result]);
  }

  /** Stops the work. What can still finish is driven to its end; the rest ends when the event loop is back. */
  private giveUp(cause: string, remedies = this.remedies): void {
    this.deadlock = ownError(new DeadlockError(`${this.caller} ${cause}. ${remedies}`));
    this.stop.request(this.deadlock);
  }
}

/**
 * Blocks the thread until `sender` ends, and returns its value. It throws the sender's error, or a `StoppedError` if it
 * ends stopped. Meanwhile it drives the library's schedulers, timers, pools and I/O queues.
 *
 * It cannot drive a promise or a foreign callback on its own thread. There it stops the work and throws a
 * `DeadlockError`. Nor can it hear a signal such as SIGINT, so no cleanup runs on Ctrl-C. For that, use `runMain`.
 *
 * @example
 * ```ts
 * const answer = syncWait(sleep(10).pipe(then(() => 42)));
 * ```
 */
export function syncWait<T, S extends Pick<SenderLike<never>, 'connect'> = never>(
  sender: SenderLike<T, unknown> | S,
  options?: RunOptions,
): T | ValueOf<S> {
  return new BlockingRun('syncWait', toStep('syncWait', sender), options).wait() as T;
}
