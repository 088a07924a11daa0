import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { settleInTurn } from '../core/promise.js';

/** A wait for a promise that the fiber can leave before the promise has settled. Subclasses say when. */
export abstract class LooseWait implements Wait {
  /** `undefined` once the fiber has gone on. */
  protected fiber: Fiber | undefined = undefined;
  /** What the fiber had when it left. */
  private left: Pick<Fiber, 'env' | 'stop'> | undefined = undefined;
  // One pair serves every wait of a long read.
  private readonly onValue = (value: unknown): void => this.settle(VALUE, value);
  private readonly onError = (error: unknown): void => this.settle(ERROR, error);

  /** Parks the fiber. It may wait again once a promise has settled, but not after it has left one. */
  begin(fiber: Fiber, promise: PromiseLike<unknown>): undefined {
    this.watch(promise);
    const { env } = fiber;
    this.fiber = fiber;
    if (env.undrivable) env.undrivable.promises++;
    return fiber.park('promise', this);
  }

  abstract cancel(fiber: Fiber): void;

  /** Gets the outcome of a promise that the fiber has left, unless that only answers the stop. Never throws. */
  protected abstract hearLate(env: FiberEnv, channel: Completion, result: unknown): void;

  /** Ends the wait as stopped, unless it has ended. */
  protected leave(): void {
    const { fiber } = this;
    if (fiber === undefined) return;
    this.fiber = undefined;
    this.left = { env: fiber.env, stop: fiber.stop };
    if (fiber.env.undrivable) fiber.env.undrivable.promises--;
    fiber.resume(STOPPED, undefined);
  }

  protected watch(promise: PromiseLike<unknown>): void {
    Promise.resolve(promise).then(this.onValue, this.onError);
  }

  protected settle(channel: Completion, result: unknown): void {
    const { fiber, left } = this;
    this.fiber = undefined;
    if (fiber !== undefined) settleInTurn(fiber, channel, result);
    else if (channel === VALUE || !left!.stop.caused(result)) this.hearLate(left!.env, channel, result);
  }
}
