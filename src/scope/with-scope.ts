import { just } from '../algorithms/just.js';
import { beginOwnSlice, endOwnSlice } from '../core/fairness.js';
import { inCurrentContext, type FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { continueWith } from '../core/promise.js';
import type { Continuation, ErrorOf, Expected, Expecting, Sender, ValueOf } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { narrowStop, StopRelay, widenStop } from '../core/stop/stop-relay.js';
import { Token } from '../core/stop/token.js';
import type { OwnSlice } from '../driver/slice.js';
import { checkAction } from '../util/checks.js';
import type { Scope } from './scope.js';
import { Tally, type TallyHost } from './tally.js';

class Nursery implements TallyHost {
  readonly tally = new Tally(this);
  /** Reaches the spawned work only. The body's token, `whole.to`, reaches this one too. */
  readonly stop: Token;
  readonly place: Place;
  private readonly env: FiberEnv;
  private readonly whole: StopRelay;
  /** In the order in which they came, by identity: one object that passes two ways, as a future's can, counts once. */
  private readonly errors = new Map<unknown, unknown>();
  /** Whether the scope's own `requestStop` came before any other stop, so that stopped work is what was wanted. */
  private stoppedItself = false;
  private wasCutShort = false;
  private readonly outerSlice: OwnSlice | undefined;

  constructor(fiber: Fiber) {
    this.place = fiber.place;
    this.env = fiber.env;
    this.env.capture();
    this.outerSlice = beginOwnSlice(fiber);
    this.whole = narrowStop(fiber);
    this.stop = new StopRelay(fiber.stop, new Token(fiber.stop.poll)).to;
  }

  spawnEnv(): FiberEnv {
    return inCurrentContext(this.env);
  }

  spawnFailed({ channel, result }: Fiber): void {
    if (channel === ERROR) this.abort(channel, result);
    else if (this.whole.from.stopRequested && !this.stoppedItself) this.wasCutShort = true;
  }

  joined(): void {
    this.tally.reportUnheard();
  }

  requestStop(reason: unknown): void {
    this.stoppedItself ||= !this.stop.stopRequested;
    this.stop.request(reason);
  }

  abort(channel: Completion, error: unknown): void {
    if (channel === ERROR) this.record(error);
    this.whole.to.request(error);
  }

  conclude(fiber: Fiber, channel: Completion, result: unknown): void {
    widenStop(fiber, this.whole);
    endOwnSlice(fiber, this.outerSlice);
    if (fiber.channel === ERROR) this.record(fiber.result);
    if (this.errors.size === 0)
      return this.wasCutShort ? fiber.complete(STOPPED, undefined) : fiber.complete(channel, result);
    const [first, ...rest] = this.errors.values();
    if (rest.length > 0) fiber.env.suppress(rest);
    fiber.complete(ERROR, first);
  }

  private record(error: unknown): void {
    // Equal primitives may well be separate failures.
    this.errors.set(typeof error === 'object' && error !== null ? error : Symbol(), error);
  }
}

function afterJoin(fiber: Fiber, { first: nursery, second: outcome }: Frame<Nursery, [Completion, unknown]>): void {
  nursery.conclude(fiber, ...outcome);
}

function afterBody(fiber: Fiber, { first: nursery }: Frame<Nursery>): Next {
  const { channel, result } = fiber;
  if (channel !== VALUE) nursery.abort(channel, result);
  fiber.push<Nursery, [Completion, unknown]>(afterJoin, nursery, [channel, result]);
  return nursery.tally.join();
}

function enterWithScope(fiber: Fiber, { first: body }: Step<(scope: Scope) => unknown>): Next {
  fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
  const nursery = new Nursery(fiber);
  const { tally } = nursery;
  fiber.push<Nursery, unknown>(afterBody, nursery, undefined);
  const scope: Scope = {
    spawn: (sender) => tally.spawn(sender),
    spawnFuture: (sender) => tally.spawnFuture(sender),
    associate: (sender) => tally.associate(sender),
    close: () => void (tally.closed = true),
    requestStop: (reason) => nursery.requestStop(reason),
  };
  return continueWith(fiber, 'withScope', body(scope) ?? just());
}

/**
 * A nursery: runs what `body` returns, waits for all that was spawned in its scope, and gives the body's value. Spawned
 * work inherits the environment. The first failure, of the body or of spawned work, stops the rest and becomes the
 * error; so does that of a future which nobody has consumed by the end. If a stop from outside cuts spawned work short,
 * the whole ends stopped.
 *
 * `scope.requestStop()` stops the spawned work but not the body.
 *
 * @example
 * ```ts
 * const served = withScope((scope) => {
 *   scope.spawn(sleep(5).pipe(then(() => console.log('logged'))));
 *   return just('response');
 * });
 * await run(served); // 'response', after the log line
 * ```
 */
export function withScope<R extends Continuation | void, X = never>(
  body: (scope: Scope) => R | Expected<X, R>,
): Expecting<Sender<R extends Continuation ? ValueOf<R> : void, ErrorOf<R>>, X, R> {
  checkAction('withScope', body);
  return makeLeaf<(scope: Scope) => unknown>(enterWithScope, body);
}
