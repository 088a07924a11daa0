import { resumeCleanup, type Cleanup } from '../algorithms/ensure.js';
import { ownClockOf } from '../core/clock.js';
import { beginOwnSlice, endOwnSlice } from '../core/fairness.js';
import { inCurrentContext, type FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { narrowStop, StopRelay, widenStop } from '../core/stop/stop-relay.js';
import { Token } from '../core/stop/token.js';
import type { OwnSlice } from '../driver/slice.js';
import { reasonForEnd, Runs } from './runs.js';
import { Tally, type TallyHost } from './tally.js';

/** Work that serves the rest of a scope, as a heartbeat does. So no stop reaches it while any of that is left. */
class Daemons implements TallyHost {
  readonly tally = new Tally(this);
  readonly stop = new Token();
  readonly place: Place;

  constructor(private readonly nursery: Nursery) {
    this.place = nursery.place;
  }

  spawnEnv(): FiberEnv {
    return this.nursery.spawnEnv();
  }

  spawnFailed({ channel, result }: Fiber): void {
    // It may have used the scope's own signal, which aborts before its own does.
    if (channel === ERROR && !this.nursery.isAnswerToSignal(result)) this.nursery.abort(ERROR, result);
  }

  joined(): void {}
}

/**
 * One run of a `withScope`. It ends in this order: the body and spawned work; the signal and the runs; the daemons; the
 * resources.
 */
export class Nursery implements TallyHost {
  readonly tally = new Tally(this);
  /** Reaches spawned work and the signal. The body's token, `whole.to`, reaches this one too. */
  readonly stop: Token;
  readonly place: Place;
  readonly env: FiberEnv;
  /** Oldest first. */
  readonly releases: Cleanup[] = [];
  private readonly whole: StopRelay;
  /** In the order in which they came, by identity: one object that passes two ways, as a future's can, counts once. */
  private errors: Map<unknown, unknown> | undefined = undefined;
  /** Whether the scope's own `requestStop` came before any other stop, so that stopped work is what was wanted. */
  private stoppedItself = false;
  private wasCutShort = false;
  private hasEnded = false;
  /** The body's. */
  private outcome: [Completion, unknown] | undefined = undefined;
  private readonly outerSlice: OwnSlice | undefined;
  // Most scopes need neither of these two.
  private knownRuns: Runs | undefined = undefined;
  private knownDaemons: Daemons | undefined = undefined;

  /** The body is what the fiber enters next. */
  constructor(fiber: Fiber) {
    this.place = fiber.place;
    this.env = fiber.env;
    this.env.capture();
    this.outerSlice = beginOwnSlice(fiber);
    this.whole = narrowStop(fiber);
    this.stop = new StopRelay(fiber.stop, new Token(fiber.stop.poll)).to;
    fiber.push<Nursery, unknown>(Nursery.afterBody, this, undefined);
  }

  get runs(): Runs {
    if (this.knownRuns === undefined) {
      this.knownRuns = new Runs(this.tally, this.stop, this.env, ownClockOf(this));
      if (this.hasEnded) this.knownRuns.end();
    }
    return this.knownRuns;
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

  spawnDaemon(step: Step): void {
    this.tally.checkOpen();
    this.daemons.tally.spawn(step);
  }

  close(): void {
    this.tally.closed = this.runs.isClosed = true;
  }

  requestStop(reason: unknown): void {
    this.stoppedItself ||= !this.stop.stopRequested;
    this.stop.request(reason);
    this.daemons.stop.request(reason);
  }

  abort(channel: Completion, error: unknown): void {
    if (channel === ERROR) this.record(error);
    this.whole.to.request(error);
  }

  isAnswerToSignal(error: unknown): boolean {
    return this.knownRuns?.stop.caused(error) === true;
  }

  private get daemons(): Daemons {
    return (this.knownDaemons ??= new Daemons(this));
  }

  private record(error: unknown): void {
    // Equal primitives may well be separate failures.
    (this.errors ??= new Map()).set(typeof error === 'object' && error !== null ? error : Symbol(), error);
  }

  private conclude(fiber: Fiber): void {
    this.hasEnded = true;
    this.knownRuns?.end();
    this.tally.reportUnheard();
    widenStop(fiber, this.whole);
    endOwnSlice(fiber, this.outerSlice);
    if (this.wasCutShort) fiber.complete(STOPPED, undefined);
    else fiber.complete(...this.outcome!);
    this.outcome = undefined;
    const late = this.knownRuns?.late.splice(0);
    if (this.errors !== undefined || late?.length) this.report(fiber, late ?? []);
    for (const release of this.releases.splice(0)) fiber.push<Cleanup, unknown>(resumeCleanup, release, undefined);
  }

  private report(fiber: Fiber, late: unknown[]): void {
    const errors = [...(this.errors?.values() ?? [])];
    // The body may have passed a late error on.
    const known = new Set(errors);
    const suppressed = [...errors.slice(1), ...new Set(late.filter((error) => !known.has(error)))];
    if (suppressed.length > 0) fiber.env.suppress(suppressed);
    if (errors.length > 0) fiber.complete(ERROR, errors[0]);
  }

  private static afterBody(this: void, fiber: Fiber, { first: nursery }: Frame<Nursery>): Next {
    if (fiber.channel === ERROR && nursery.isAnswerToSignal(fiber.result)) fiber.complete(STOPPED, undefined);
    const { channel, result } = fiber;
    nursery.outcome = [channel, result];
    if (channel !== VALUE) nursery.abort(channel, result);
    fiber.push<Nursery, unknown>(Nursery.windDown, nursery, undefined);
    return nursery.tally.join();
  }

  /** Resumes after each of the waits that follow the body, until none is left. */
  private static windDown(this: void, fiber: Fiber, frame: Frame<Nursery>): Next {
    const { first: nursery } = frame;
    // Only the hop back from a wait can fail.
    if (fiber.channel === ERROR) nursery.record(fiber.result);
    fiber.complete(VALUE, undefined);
    fiber.keep(frame);
    if (nursery.knownRuns?.windDown(fiber)) return;
    const daemons = nursery.knownDaemons;
    if (daemons?.tally.closed === false) {
      daemons.stop.request(reasonForEnd());
      return daemons.tally.join();
    }
    fiber.top = frame.below;
    nursery.conclude(fiber);
  }
}
