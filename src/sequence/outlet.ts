import { changeEnv } from '../algorithms/env.js';
import { honourStop } from '../core/fairness.js';
import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, VALUE, type Completion } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { makeLeaf, makeSender } from '../core/sender.js';
import { shield } from '../core/stop/shield.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop/stop-relay.js';
import type { Token } from '../core/stop/token.js';
import { Waiter } from '../core/waiter.js';
import { LinkedList } from '../util/linked-list.js';
import { hideStop, type Debtor } from './demand.js';
import { Handover, type Exit } from './handover.js';
import { DONE, into, LEAVE, type Sink } from './sink.js';

/** The producers' way into an outlet. */
export interface OutletSink extends Sink {
  (item: unknown): Step;
  /** The token that the producers begin with. */
  readonly token: Token;
  /** The same way in, for producers that the user has put under `token`: with an {@link Exit}, if that is another. */
  under(token: Token): OutletSink;
  /** Runs `source`, once the consumer has caught up with any producer that has left. A stop would drop an earlier item. */
  whenCaughtUp(source: Step): Step;
}

/** Goes through an outlet as an item does, but not to the consumer. */
const NO_ITEM = {};

interface Way {
  readonly outlet: Outlet;
  readonly exit: Exit | undefined;
}

/** Nested sequences share an outlet where they can, so that an item costs the same at any depth. */
export function isOutletSink(sink: Sink): sink is OutletSink {
  return 'under' in sink;
}

/**
 * Stands between a consumer and producers that run user's code or run side by side. Items pass one at a time. The
 * consumer keeps its own stop token, environment and scheduler, and its failure reaches the producers only as a stop.
 */
export class Outlet implements Debtor {
  readonly sink: OutletSink;
  owed: Step | undefined = undefined;
  // Not a Mutex: a wait for that may give the event loop a turn, during which a stop would lose the item.
  private isBusy = false;
  private readonly waiting = new LinkedList<Waiter>();
  private readonly relay: StopRelay;
  private readonly env: FiberEnv;
  private readonly place: Place;
  /** Set once either side has ended: to the consumer's failure, or to the producers' outcome. */
  private ending: { readonly channel: Completion; readonly result: unknown } | undefined;

  /** The producers are what the fiber enters next. When they end, it has the consumer's outcome, if that failed. */
  constructor(
    fiber: Fiber,
    private readonly consumer: Sink,
  ) {
    this.env = fiber.env;
    this.place = fiber.place;
    this.relay = narrowStop(fiber);
    this.sink = this.sinkWith(undefined);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterProducers, this, undefined);
  }

  private sinkWith(exit: Exit | undefined): OutletSink {
    const way: Way = { outlet: this, exit };
    const sink: OutletSink = Object.assign((item: unknown) => makeSender(Outlet.enter, undefined, way, item), {
      isRelay: true as const,
      token: exit?.token ?? this.relay.to,
      under: (token: Token) =>
        token === sink.token ? sink : this.sinkWith({ token, outside: sink.token, outer: exit }),
      whenCaughtUp: (source: Step) => (this.owed === undefined ? source : into(sink(NO_ITEM), () => source)),
    });
    return sink;
  }

  private static enter(this: void, fiber: Fiber, { first: way, second: item }: Step<Way>): Next {
    if (honourStop(fiber)) return;
    if (!way.outlet.isBusy) return way.outlet.give(fiber, item, way.exit);
    fiber.push(Outlet.resumeAfterWait, way, item);
    new Waiter(way.outlet.waiting, fiber, undefined).enlist('consumer');
  }

  private static resumeAfterWait(
    this: void,
    fiber: Fiber,
    { first: { outlet, exit }, second: item }: Frame<Way>,
  ): Next {
    if (fiber.channel === VALUE) return outlet.give(fiber, item, exit);
  }

  private static resumeAfterItem(this: void, _: Fiber, { first: outlet }: Frame<Outlet>): void {
    const next = outlet.waiting.shift();
    outlet.isBusy = next !== undefined;
    next?.fiber.resume(VALUE, undefined);
  }

  private give(fiber: Fiber, item: unknown, exit: Exit | undefined): Next {
    this.isBusy = true;
    if (exit === undefined) return this.deliver(fiber, item);
    new Handover(fiber, this, exit).start(makeLeaf((standIn) => this.deliver(standIn, item), undefined));
  }

  private deliver(fiber: Fiber, item: unknown): Next {
    fiber.push<Outlet, unknown>(Outlet.resumeAfterItem, this, undefined);
    if (this.owed === undefined || this.ending !== undefined) return this.enterConsumer(fiber, item);
    fiber.push(Outlet.resumeAfterDebt, this, item);
    return this.owed;
  }

  private static resumeAfterDebt(this: void, fiber: Fiber, { first: outlet, second: item }: Frame<Outlet>): Next {
    if (fiber.channel !== VALUE) return;
    outlet.owed = undefined;
    return outlet.enterConsumer(fiber, item);
  }

  private enterConsumer(fiber: Fiber, item: unknown): Next {
    if (honourStop(fiber)) return;
    // A shielded producer does not hear the stop.
    if (this.ending !== undefined) return LEAVE;
    if (item === NO_ITEM) return DONE;
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    const env = hideStop(fiber, this, this.env, this.relay.to);
    fiber.push<Token, FiberEnv>(restore, fiber.stop, fiber.env);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterConsumer, this, undefined);
    fiber.stop = this.relay.from;
    changeEnv(fiber, env);
    return into(makeSender(enterAt, undefined, this.place, item), this.consumer);
  }

  private static resumeAfterConsumer(this: void, fiber: Fiber, { first: outlet }: Frame<Outlet>): Next {
    if (fiber.channel === VALUE) return fiber.complete(VALUE, undefined);
    outlet.end(fiber);
    outlet.relay.to.request(fiber.result);
    return LEAVE;
  }

  /** Notes the outcome of one side. The first error wins, and a stop beats a value. */
  private end({ channel, result }: Fiber): void {
    const { ending } = this;
    if (ending?.channel !== ERROR) this.ending = ending && channel === VALUE ? ending : { channel, result };
    else if (channel === ERROR && result !== ending.result) this.env.suppress([result]);
  }

  private static resumeAfterProducers(this: void, fiber: Fiber, { first: outlet }: Frame<Outlet>): void {
    widenStop(fiber, outlet.relay);
    outlet.end(fiber);
    fiber.push<Outlet, unknown>(Outlet.conclude, outlet, undefined);
    if (!outlet.isBusy) return;
    // The consumer still has an item whose producer has left.
    shield(fiber);
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterItem, outlet, undefined);
    new Waiter(outlet.waiting, fiber, undefined).enlist('consumer');
  }

  private static conclude(this: void, fiber: Fiber, { first: { ending } }: Frame<Outlet>): void {
    fiber.complete(ending!.channel, ending!.result);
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
