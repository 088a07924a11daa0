import { running, type Fiber, type Step } from './fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import type { Env, Receiver, SenderLike } from './protocol.js';
import { publicEnv } from './public-env.js';

/** A parked fiber that waits for a user's code to call a receiver. Only the first call counts (law 2). */
export class OutsideCall {
  /** Its methods are bound, so that they can be handed to a callback API as they are. */
  readonly receiver: Receiver<unknown> & { readonly env: Env };
  private undrivable = false;

  constructor(public fiber: Fiber | undefined) {
    this.receiver = {
      setValue: (value) => this.finish(VALUE, value),
      setError: (error) => this.finish(ERROR, error),
      setStopped: () => this.finish(STOPPED, undefined),
      env: publicEnv(fiber!),
    };
  }

  /** Parks the fiber and runs `begin`. */
  start(begin: () => void): void {
    const fiber = this.fiber!;
    const { env } = fiber;
    const { suspensions } = running;
    env.capture();
    fiber.park();
    try {
      begin();
    } catch (error) {
      if (this.fiber === undefined) env.suppress([error]);
      this.finish(ERROR, error);
    }
    // If it only started senders of ours, a blocked thread can drive those.
    this.undrivable = this.fiber !== undefined && suspensions === running.suspensions;
    if (this.undrivable && env.undrivable) env.undrivable.callbacks++;
  }

  finish(channel: Completion, result: unknown, next?: Step): void {
    const { fiber } = this;
    if (fiber === undefined) return;
    this.fiber = undefined;
    if (this.undrivable && fiber.env.undrivable) fiber.env.undrivable.callbacks--;
    fiber.resume(channel, result, next);
  }
}

export function enterForeign(fiber: Fiber, { first: foreign }: Step<SenderLike<unknown, unknown>>): void {
  const call = new OutsideCall(fiber);
  call.start(() => foreign.connect(call.receiver).start());
}
