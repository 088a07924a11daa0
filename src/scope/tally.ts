import { justStopped } from '../algorithms/just.js';
import { alsoHear } from '../algorithms/stop-when.js';
import { ClosedError } from '../core/errors.js';
import type { FiberEnv } from '../core/fiber-env.js';
import { Fiber, running, type Frame, type Next, type Owner, type Place, type Step } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf, makeSender } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { sliceOf, type OwnSlice, type Timed } from '../driver/slice.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { Future, type FutureHost } from './future.js';
import { Unheard } from './unheard.js';

/** What differs between a `CountingScope` and a nursery. */
export interface TallyHost {
  readonly stop: Token;
  readonly place: Place;
  /** Set if a failure of spawned work is only reported. Otherwise the first becomes the scope's own error. */
  readonly onlyReports?: true;
  /** The environment for work that is being spawned now. */
  spawnEnv(): FiberEnv;
  /** Hears of spawned work that ended without a value, and that nobody else will hear of. Never throws. */
  spawnFailed(fiber: Fiber): void;
  /** The count has reached zero under a join. */
  joined(): void;
}

/** Counts a scope's unfinished work, from each start to its completion. */
export class Tally implements FutureHost, Timed {
  closed = false;
  /** Spawned work shares the slice of its spawner, or this one if that is an async function. */
  slice: OwnSlice | undefined = undefined;
  private count = 0;
  private readonly joiners: Fiber[] = [];
  private failedFutures: Unheard | undefined = undefined;

  constructor(private readonly host: TallyHost) {}

  get unheard(): Unheard {
    const { host } = this;
    // A scope that ends with one of these errors must not end at a moment that the garbage collector chooses.
    return (this.failedFutures ??= host.onlyReports
      ? new Unheard((fiber) => host.spawnFailed(fiber), false)
      : new Unheard(({ env, result }) => env.suppress([result]), true));
  }

  checkOpen(): void {
    if (this.closed)
      throw new ClosedError('spawn: the scope is closed or has been joined. Spawn before that, or in a new scope.');
  }

  spawn(step: Step): void {
    this.checkOpen();
    this.start(step, this, this.host.stop, sliceOf(running.fiber ?? this));
  }

  spawnFuture(step: Step): Sender<never> {
    if (this.closed) return justStopped();
    const future = new Future(this, this.host.stop);
    this.start(step, future, future.stop);
    return future.sender;
  }

  associate(step: Step): Sender<never> {
    return makeSender<Tally, unknown>(Tally.enterAssociated, step, this, undefined);
  }

  join(): Sender<never> & Step {
    return makeLeaf<Tally>(Tally.enterJoin, this);
  }

  fiberEnded(fiber: Fiber): void {
    deferWakes();
    if (fiber.channel !== VALUE) this.host.spawnFailed(fiber);
    this.countDown();
    flushWakes();
  }

  countDown(): void {
    if (--this.count > 0 || this.joiners.length === 0) return;
    deferWakes();
    this.seal();
    for (const joiner of this.joiners.splice(0)) joiner.rejoin(VALUE, undefined);
    flushWakes();
  }

  reportUnheard(): void {
    this.failedFutures?.drain((fiber) => this.host.spawnFailed(fiber));
  }

  private start(step: Step, owner: Owner, stop: Token, slice?: OwnSlice): void {
    this.count++;
    const fiber = new Fiber(owner, 0, stop, this.host.place, this.host.spawnEnv());
    fiber.slice = slice;
    fiber.startAsChild(step);
  }

  private seal(): void {
    this.closed = true;
    this.host.joined();
  }

  private static enterAssociated(this: void, fiber: Fiber, { source, first: tally }: Step<Tally>): Next {
    if (tally.closed) return fiber.complete(STOPPED, undefined);
    tally.count++;
    fiber.push<Tally, unknown>(resumeAssociated, tally, undefined);
    alsoHear(fiber, tally.host.stop);
    return source;
  }

  private static enterJoin(this: void, fiber: Fiber, { first: tally }: Step<Tally>): void {
    if (tally.count === 0) {
      tally.seal();
      return fiber.complete(VALUE, undefined);
    }
    fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
    tally.joiners.push(fiber);
    fiber.park('children');
  }
}

function resumeAssociated(_: Fiber, { first: tally }: Frame<Tally>): void {
  tally.countDown();
}
