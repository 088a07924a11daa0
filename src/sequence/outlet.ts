import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { resumeAtHome } from '../core/hop.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { makeSender, toStep } from '../core/sender.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop-relay.js';
import type { Token } from '../core/token.js';
import { Mutex } from '../sync/mutex.js';
import { into, LEAVE, type Sink } from './sink.js';

/**
 * Stands between a consumer and producers that run user's code or run side by side. Items pass one at a time. The
 * consumer keeps its own stop token, environment and scheduler, and its failure reaches the producers only as a stop.
 */
export class Outlet {
  private readonly lock = new Mutex();
  private readonly relay: StopRelay;
  private readonly env: FiberEnv;
  private readonly place: Place;
  /** How the consumer left, if it has. */
  private channel: Completion = VALUE;
  private error: unknown;

  /** The producers are what the fiber enters next. When they end, it has the consumer's outcome, if that failed. */
  constructor(
    fiber: Fiber,
    private readonly consumer: Sink,
  ) {
    this.env = fiber.env;
    this.place = fiber.place;
    this.relay = narrowStop(fiber);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterProducers, this, undefined);
  }

  get hasConsumerLeft(): boolean {
    return this.channel !== VALUE;
  }

  readonly sink = (item: unknown): Step =>
    toStep('emit', this.lock.withLock(makeSender(Outlet.enterConsumer, undefined, this, item)));

  private static enterConsumer(this: void, fiber: Fiber, { first: outlet, second: item }: Step<Outlet>): Next {
    // A shielded producer does not hear the stop.
    if (outlet.hasConsumerLeft) return LEAVE;
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    fiber.push<Token, FiberEnv>(restore, fiber.stop, fiber.env);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterConsumer, outlet, undefined);
    fiber.stop = outlet.relay.from;
    fiber.env = outlet.env;
    return into(makeSender(enterAt, undefined, outlet.place, item), outlet.consumer);
  }

  private static resumeAfterConsumer(this: void, fiber: Fiber, { first: outlet }: Frame<Outlet>): Next {
    if (fiber.channel === VALUE) return fiber.complete(VALUE, undefined);
    outlet.channel = fiber.channel;
    outlet.relay.to.request((outlet.error = fiber.result));
    return LEAVE;
  }

  private static resumeAfterProducers(this: void, fiber: Fiber, { first: outlet }: Frame<Outlet>): void {
    widenStop(fiber, outlet.relay);
    const { channel, error } = outlet;
    if (channel === VALUE || (channel === STOPPED && fiber.channel === ERROR)) return;
    if (fiber.channel === ERROR && fiber.result !== error) fiber.env.suppress([fiber.result]);
    fiber.complete(channel, error);
  }
}

function restore(fiber: Fiber, { first: stop, second: env }: Frame<Token, FiberEnv>): void {
  fiber.stop = stop;
  fiber.env = env;
}

function enterAt(fiber: Fiber, { first: place, second: item }: Step<Place>): void {
  fiber.push<Place, unknown>(resumeAtHome, place, undefined);
  fiber.complete(VALUE, item);
}
