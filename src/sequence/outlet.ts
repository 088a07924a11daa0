import { changeEnv } from '../algorithms/env.js';
import { UNAWAITED } from '../algorithms/root.js';
import { honourStop } from '../core/fairness.js';
import type { FiberEnv } from '../core/fiber-env.js';
import { Fiber, type Frame, type Next, type Owner, type Place, type Step, type Wait } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { makeLeaf, makeSender } from '../core/sender.js';
import { shield } from '../core/stop/shield.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop/stop-relay.js';
import type { Token } from '../core/stop/token.js';
import { Waiter } from '../core/waiter.js';
import { sliceOf } from '../driver/slice.js';
import { LinkedList } from '../util/linked-list.js';
import { withHiddenStops, type Debtor } from './demand.js';
import { into, LEAVE, type Sink } from './sink.js';

/**
 * Stands between a consumer and producers that run user's code or run side by side. Items pass one at a time. The
 * consumer keeps its own stop token, environment and scheduler, and its failure reaches the producers only as a stop.
 */
export class Outlet implements Debtor {
  /** The producers' way in. */
  readonly sink: ((item: unknown) => Step) & Sink;
  owed: Step | undefined = undefined;
  // Not a Mutex: a wait for that may give the event loop a turn, during which a stop would lose the item.
  private isBusy = false;
  private readonly waiting = new LinkedList<Waiter>();
  private readonly relay: StopRelay;
  private readonly env: FiberEnv;
  private readonly place: Place;
  /** Set once either side has ended: to the consumer's failure, or to the producers' outcome. */
  private ending: { readonly channel: Completion; readonly result: unknown } | undefined;

  /**
   * The producers are what the fiber enters next. When they end, it has the consumer's outcome, if that failed.
   *
   * @param kind - For a producer that is stopped while the consumer is not. From a `patient` outlet it goes on when the
   * consumer is done with its item, which may need what the producer will clean up. From a `leavable` one it goes on at
   * once, and only the outlet's end waits for the consumer. That is for stops which the user has put around the giving.
   */
  constructor(
    fiber: Fiber,
    private readonly consumer: Sink,
    kind: 'patient' | 'leavable' = 'patient',
  ) {
    this.sink = Object.assign((item: unknown): Step => makeSender(Outlet.enter, undefined, this, item), { kind });
    this.env = fiber.env;
    this.place = fiber.place;
    this.relay = narrowStop(fiber);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterProducers, this, undefined);
  }

  private static enter(this: void, fiber: Fiber, { first: outlet, second: item }: Step<Outlet>): Next {
    if (honourStop(fiber)) return;
    if (!outlet.isBusy) return outlet.give(fiber, item);
    fiber.push(Outlet.resumeAfterWait, outlet, item);
    new Waiter(outlet.waiting, fiber, undefined).enlist();
  }

  private static resumeAfterWait(this: void, fiber: Fiber, { first: outlet, second: item }: Frame<Outlet>): Next {
    if (fiber.channel === VALUE) return outlet.give(fiber, item);
  }

  private static resumeAfterItem(this: void, _: Fiber, { first: outlet }: Frame<Outlet>): void {
    const next = outlet.waiting.shift();
    outlet.isBusy = next !== undefined;
    next?.fiber.resume(VALUE, undefined);
  }

  private give(fiber: Fiber, item: unknown): Next {
    this.isBusy = true;
    // Under the outlet's own token there is no stop that the consumer would not hear.
    if (this.sink.kind === 'patient' || fiber.stop === this.relay.to) return this.deliver(fiber, item);
    const delivery = makeLeaf((child) => this.deliver(child, item), undefined);
    new Handover(fiber, this.relay.from).start(delivery);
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
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    fiber.push<Token, FiberEnv>(restore, fiber.stop, fiber.env);
    fiber.push<Outlet, unknown>(Outlet.resumeAfterConsumer, this, undefined);
    const env = withHiddenStops(this.env, this, fiber, this.relay.to);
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
    new Waiter(outlet.waiting, fiber, undefined).enlist();
  }

  private static conclude(this: void, fiber: Fiber, { first: { ending } }: Frame<Outlet>): void {
    fiber.complete(ending!.channel, ending!.result);
  }
}

/** Lets a fiber of its own stand in for a producer while the consumer has its item, so that the producer can leave. */
class Handover implements Owner, Wait {
  private hasLeft = false;

  constructor(
    private readonly producer: Fiber,
    private readonly consumerStop: Token,
  ) {}

  start(delivery: Step): void {
    const { producer } = this;
    const standIn = new Fiber(this, 0, producer.stop, producer.place, producer.env);
    standIn.offScheduler = producer.offScheduler;
    standIn.slice = sliceOf(producer);
    producer.park(this);
    standIn.startAsChild(delivery);
  }

  /** A consumer that has been stopped too is about to end, and does so before the producer cleans up (law 3). */
  cancel(): void {
    this.hasLeft = !this.consumerStop.stopRequested;
    if (this.hasLeft) this.producer.resume(STOPPED, undefined);
  }

  fiberEnded(standIn: Fiber): void {
    if (this.hasLeft) return UNAWAITED.fiberEnded(standIn);
    const { producer } = this;
    producer.takenFrom = standIn.takenFrom;
    producer.respite = standIn.respite;
    producer.rejoin(standIn.channel, standIn.result, undefined, standIn.offScheduler);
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
