import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { settleInTurn } from '../core/promise.js';

/** A wait for a promise that the fiber can leave before the promise has settled. Subclasses say when. */
export abstract class LooseWait implements Wait {
  /** `undefined` once the fiber has gone on. */
  private fiber: Fiber | undefined = undefined;

  protected get isWaiting(): boolean {
    return this.fiber !== undefined;
  }

  /** Parks the fiber. It may wait again once a promise has settled, but not after it has left one. */
  begin(fiber: Fiber, promise: PromiseLike<unknown>): undefined {
    const { env, stop } = fiber;
    const settle = (channel: Completion, result: unknown): void => {
      if (this.fiber !== undefined) this.finish(channel, result);
      else if (channel === VALUE || !stop.caused(result)) this.hearLate(env, channel, result);
    };
    Promise.resolve(promise).then(
      (value) => settle(VALUE, value),
      (error) => settle(ERROR, error),
    );
    this.fiber = fiber;
    if (env.undrivable) env.undrivable.promises++;
    return fiber.park(this);
  }

  abstract cancel(fiber: Fiber): void;

  /** Gets the outcome of a promise that the fiber has left, unless that only answers the stop. Never throws. */
  protected abstract hearLate(env: FiberEnv, channel: Completion, result: unknown): void;

  /** Ends the wait as stopped, unless it has ended. */
  protected leave(): void {
    const { fiber } = this;
    if (fiber === undefined) return;
    this.fiber = undefined;
    if (fiber.env.undrivable) fiber.env.undrivable.promises--;
    fiber.resume(STOPPED, undefined);
  }

  private finish(channel: Completion, result: unknown): void {
    const fiber = this.fiber!;
    this.fiber = undefined;
    settleInTurn(fiber, channel, result);
  }
}
