import type { Fiber, Frame } from '../fiber.js';
import { Token, unlisten, type StopListener } from './token.js';

/** Passes a stop from one token on to another, until it is cut. */
export class StopRelay implements StopListener {
  previousListener: StopListener | undefined = undefined;
  nextListener: StopListener | undefined = undefined;

  constructor(
    readonly from: Token,
    readonly to: Token,
  ) {
    from.listen(this);
  }

  notifyStop(): void {
    this.to.request(this.from.reason);
  }

  cut(): void {
    unlisten(this);
  }
}

/** Gives the fiber a token of its own, `to`, which also hears the one it had. Undo it with {@link widenStop}. */
export function narrowStop(fiber: Fiber): StopRelay {
  const relay = new StopRelay(fiber.stop, new Token(fiber.stop.poll));
  fiber.stop = relay.to;
  return relay;
}

export function widenStop(fiber: Fiber, relay: StopRelay): void {
  relay.cut();
  fiber.stop = relay.from;
}

function resumeWidening(fiber: Fiber, { first: relay }: Frame<StopRelay>): void {
  widenStop(fiber, relay);
}

/** Gives what the fiber enters next a token of its own, which also hears the one it had, and returns that. */
export function ownStop(fiber: Fiber): Token {
  const relay = narrowStop(fiber);
  fiber.push<StopRelay, unknown>(resumeWidening, relay, undefined);
  return relay.to;
}
