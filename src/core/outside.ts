import { ownClockOf, publicClock } from './clock.js';
import { handUp, passPoint, passPointAfterChildren } from './fairness.js';
import type { FiberEnv } from './fiber-env.js';
import { running, type Enclosing, type Fiber, type Place, type Step } from './fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import type { Env, Receiver, SenderLike } from './protocol.js';

// Enumerable, so that queries survive a user's adaptor that passes on `{ ...receiver.env, stopToken }`.
const INNER = /* @__PURE__ */ Symbol.for('senders.env.2');

/** What a user's adaptor passes on without seeing it. */
interface Inner {
  readonly env: FiberEnv;
  /** It knows more than the scheduler does, if that only wraps a remote one. */
  readonly place: Place;
  readonly enclosing: Enclosing | undefined;
}

type Carrier = Partial<Env> & { readonly [INNER]?: Inner };

/** The fiber's environment as users see it. */
export function publicEnv(fiber: Fiber, enclosing?: Enclosing): Env {
  const { stop, place, env } = fiber;
  const { onSuppressed } = env;
  const carrier: Env & Carrier = {
    stopToken: stop,
    scheduler: place.scheduler,
    clock: ownClockOf(fiber) ?? publicClock,
    onSuppressed,
    [INNER]: { env, place, enclosing },
  };
  return carrier;
}

export function innerOf(env: Partial<Env> | undefined): Inner | undefined {
  return (env as Carrier | undefined)?.[INNER];
}

interface Ended {
  readonly inner: Fiber;
  /** Whether it ended on another scheduler than it began on. */
  readonly hasMoved: boolean | undefined;
}

/** A parked fiber that waits for a user's code to call a receiver. Only the first call counts (law 2). */
export class OutsideCall {
  /** Its methods are bound, so that they can be handed to a callback API as they are. */
  readonly receiver: Receiver<unknown> & { readonly env: Env };
  /** The first and the last to end, of the operations of ours that the user's code started. */
  private readonly heard: Ended[] = [];
  /** One such operation, while it tells its receiver how it ended. */
  private delivering: Fiber | undefined = undefined;
  /** Set if there is nothing to withdraw. Otherwise it may be a listener, which would miss events during a pause. */
  isOneOff = false;
  private hasInnerPoint = false;
  private undrivable = false;

  constructor(public fiber: Fiber | undefined) {
    this.receiver = {
      setValue: (value) => this.finish(VALUE, value),
      setError: (error) => this.finish(ERROR, error),
      setStopped: () => this.finish(STOPPED, undefined),
      env: publicEnv(fiber!, this),
    };
  }

  /** Parks the fiber and runs `begin`. */
  start(begin: () => void): void {
    const fiber = this.fiber!;
    const { env } = fiber;
    const { suspensions, outsideCall } = running;
    fiber.park('callback');
    running.outsideCall = this;
    try {
      begin();
    } catch (error) {
      if (this.fiber === undefined) env.suppress([error]);
      this.finish(ERROR, error);
    } finally {
      running.outsideCall = outsideCall;
    }
    // If it only started senders of ours, a blocked thread can drive those.
    this.undrivable = this.fiber !== undefined && suspensions === running.suspensions;
    if (this.undrivable && env.undrivable) env.undrivable.callbacks++;
  }

  /** A user's adaptor is about to hear the end of `inner`, until this is called again with nothing. */
  hearOf(inner?: Fiber, hasMoved?: boolean): void {
    this.delivering = inner;
    if (inner === undefined || this.fiber === undefined) return;
    this.heard[Math.min(this.heard.length, 1)] = { inner, hasMoved };
    if (handUp(this.fiber, inner)) this.hasInnerPoint = true;
  }

  finish(channel: Completion, result: unknown, next?: Step): void {
    const { fiber, heard, delivering } = this;
    if (fiber === undefined) return;
    this.fiber = undefined;
    if (this.undrivable && fiber.env.undrivable) fiber.env.undrivable.callbacks--;
    // The work goes on where the adaptor's source ended. Of several, that is the one whose outcome it passes on.
    const source = heard.find(
      ({ inner }) => heard.length === 1 || (inner.channel === channel && inner.result === result),
    );
    if (source?.hasMoved) fiber.place = source.inner.place;
    // An adaptor is a wait only if what it started was one.
    if (this.hasInnerPoint) passPointAfterChildren(fiber);
    else if (heard.length === 0 && (fiber.isParking || this.isOneOff)) passPoint(fiber);
    heard.length = 0;
    const isThere = delivering?.place.scheduler === fiber.place.scheduler && !delivering.offScheduler;
    if (delivering !== undefined) fiber.offScheduler = !isThere;
    if (delivering === undefined) fiber.resume(channel, result, next);
    else fiber.rejoin(channel, result, next, !isThere);
  }
}

export function enterForeign(fiber: Fiber, { first: foreign }: Step<SenderLike<unknown, unknown>>): void {
  const call = new OutsideCall(fiber);
  call.start(() => foreign.connect(call.receiver).start());
}
