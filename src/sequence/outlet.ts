import { changeEnv } from '../algorithms/env.js';
import { failWithFirst } from '../algorithms/plumbing.js';
import { honourStop } from '../core/fairness.js';
import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { makeSender } from '../core/sender.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop/stop-relay.js';
import type { Token } from '../core/stop/token.js';
import { Waiter } from '../core/waiter.js';
import { LinkedList } from '../util/linked-list.js';
import { into, LEAVE, type Sink } from './sink.js';

/**
 * Stands between a consumer and producers that run user's code or run side by side. Items pass one at a time. The
 * consumer keeps its own stop token, environment and scheduler, and its failure reaches the producers only as a stop.
 */
export class Outlet {
  // Not a Mutex: a wait for that may give the event loop a turn, during which a stop would lose the item.
  private isBusy = false;
  private readonly waiting = new LinkedList<Waiter>();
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

  readonly sink = (item: unknown): Step => makeSender(Outlet.enter, undefined, this, item);

  private static enter(this: void, fiber: Fiber, { first: outlet, second: item }: Step<Outlet>): Next {
    if (honourStop(fiber)) return;
    if (!outlet.isBusy) return outlet.deliver(fiber, item);
    fiber.push(Outlet.resumeAfterWait, outlet, item);
    new Waiter(outlet.waiting, fiber, undefined).enlist();
  }

  private static resumeAfterWait(this: void, fiber: Fiber, { first: outlet, second: item }: Frame<Outlet>): Next {
    if (fiber.channel === VALUE) return outlet.deliver(fiber, item);
  }

  private static resumeAfterItem(this: void, _: Fiber, { first: outlet }: Frame<Outlet>): void {
    const next = outlet.waiting.shift();
    outlet.isBusy = next !== undefined;
    next?.fiber.resume(VALUE, undefined);
  }

  private deliver(fiber: Fiber, item: unknown): Next {
    this.isBusy = true;
    fiber.push<Outlet, unknown>(Outlet.resumeAfterItem, this, undefined);
    if (honourStop(fiber)) return;
    // A shielded producer does not hear the stop.
    if (this.hasConsumerLeft) return LEAVE;
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    fiber.push<Token, FiberEnv>(restore, fiber.stop, fiber.env);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterConsumer, this, undefined);
    fiber.stop = this.relay.from;
    changeEnv(fiber, this.env);
    return into(makeSender(enterAt, undefined, this.place, item), this.consumer);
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
    if (channel === ERROR) failWithFirst(fiber, error);
    else if (channel === STOPPED && fiber.channel !== ERROR) fiber.complete(STOPPED, error);
  }
}

function restore(fiber: Fiber, { first: stop, second: env }: Frame<Token, FiberEnv>): void {
  fiber.stop = stop;
  changeEnv(fiber, env);
}

function enterAt(fiber: Fiber, { first: place, second: item }: Step<Place>): void {
  fiber.push<Place, unknown>(resumeAtHome, place, undefined);
  fiber.complete(VALUE, item);
}

/** Steps that run side by side, and may start more. The first that gives no value stops the rest. */
export class Producers extends Group {
  protected childEnded({ channel, result }: Fiber): void {
    if (channel !== VALUE) this.fail(channel, result);
  }
}
