import { failureOf } from '../algorithms/root.js';
import { alsoHear } from '../algorithms/stop-when.js';
import { ClosedError, StoppedError } from '../core/errors.js';
import { passPointAfterChildren } from '../core/fairness.js';
import type { FiberEnv } from '../core/fiber-env.js';
import { running, type Fiber, type Frame, type Owner, type Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Clock } from '../core/protocol.js';
import { controllerFor, type SignalOrigin } from '../core/stop/signal-origin.js';
import { StopRelay } from '../core/stop/stop-relay.js';
import { Token } from '../core/stop/token.js';
import { afterMicrotasks, afterTurn } from '../driver/host.js';
import { mustPause, sliceOf, type OwnSlice, type Timed } from '../driver/slice.js';
import { ChildPromise } from './child-promise.js';
import type { Tally } from './tally.js';

let endOfScope: StoppedError | undefined;

/** All scopes share it, for making an error takes longer than all the rest of a scope. */
export function reasonForEnd(): StoppedError {
  const message = 'The scope has ended. Await its work, and read its responses, inside its body.';
  // The frames of whichever scope ended first would mislead, and would be kept for ever.
  return (endOfScope ??= Object.assign(new StoppedError(message), { stack: `AbortError: ${message}` }));
}

function closedError(caller: string): ClosedError {
  return new ClosedError(`${caller}: the scope is closed or has ended. Start the work before that, or in a new scope.`);
}

class Run implements Owner {
  readonly promise = new ChildPromise();
  private readonly beganStopped: boolean;

  constructor(private readonly runs: Runs) {
    this.beganStopped = runs.stop.stopRequested;
  }

  fiberEnded(fiber: Fiber): void {
    this.runs.settle(this.promise, fiber, this.beganStopped);
  }
}

/**
 * A scope's signal, and the children that have joined through it. Unlike spawned work, they do not keep the scope going:
 * they belong to async functions, which await them, or else have been left behind.
 */
export class Runs implements SignalOrigin, Timed {
  readonly onSuppressed: FiberEnv['onSuppressed'];
  readonly bindings: FiberEnv['bindings'];
  readonly undrivable: FiberEnv['undrivable'];
  readonly stop: Token;
  /** The errors that came after the stop. Whoever awaited them may have left, as `Promise.all` does. */
  readonly late: unknown[] = [];
  isClosed = false;
  /** An async function that awaits one run after another is a loop, and has to give the event loop its turns (law 8). */
  slice: OwnSlice | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private going = 0;
  /** Whether an async function has been woken since the stop, and may not have gone on yet. */
  private hasWoken = false;
  private waiter: Fiber | undefined = undefined;

  constructor(
    /** It is let go at the end, for the signal leads here and may be kept for long. */
    private tally: Tally | undefined,
    scopeStop: Token,
    env: FiberEnv,
    readonly clock: Clock | undefined,
  ) {
    ({ onSuppressed: this.onSuppressed, bindings: this.bindings, undrivable: this.undrivable } = env);
    this.stop = new StopRelay(scopeStop, new Token(scopeStop.poll)).to;
  }

  get signal(): AbortSignal {
    if (this.controller === undefined) {
      const controller = (this.controller = controllerFor(this));
      this.stop.onStop(() => controller.abort(this.stop.reason));
    }
    return this.controller.signal;
  }

  adopt(fiber: Fiber, step: Step): Promise<unknown> {
    if (this.isClosed) return this.refuse();
    this.going++;
    const run = new Run(this);
    fiber.owner = run;
    fiber.stop = this.stop;
    fiber.slice = sliceOf(running.fiber ?? this);
    fiber.push<unknown, unknown>(passPointAfterChildren, undefined, undefined);
    fiber.startAsChild(step);
    return run.promise;
  }

  /** For `acquire`: what the fiber enters next counts as one of these children, whoever has started it. */
  include(fiber: Fiber): void {
    if (this.isClosed) throw closedError('acquire');
    this.going++;
    fiber.push<Runs, unknown>(Runs.afterIncluded, this, undefined);
    alsoHear(fiber, this.stop);
  }

  settle(promise: ChildPromise, fiber: Fiber, beganStopped: boolean): void {
    const isHeard = ChildPromise.isHeard(promise);
    const isLate = this.stop.stopRequested;
    if (fiber.channel === VALUE) {
      ChildPromise.fulfil(promise, fiber.result);
    } else {
      ChildPromise.fail(promise, failureOf(fiber));
      if (fiber.channel !== ERROR || isLate) ChildPromise.silence(promise);
      else if (!isHeard) this.keepUnheard(promise, fiber);
      if (fiber.channel === ERROR && isLate) this.late.push(fiber.result);
    }
    // A loop that only retries what the stop ends would otherwise keep the scope open for ever.
    this.hasWoken ||= isLate && isHeard && !(beganStopped && fiber.channel === STOPPED);
    this.countOut();
  }

  /** Stops the children. Returns whether the fiber has to wait, and is to ask again afterwards. */
  windDown(fiber: Fiber): boolean {
    this.stop.request(reasonForEnd());
    if (this.going > 0) {
      (this.waiter = fiber).park('children');
      return true;
    }
    // No async function can go on while the thread is blocked.
    if (!this.hasWoken || this.undrivable !== undefined) return false;
    // Its `finally` blocks may have cleanup to run in this scope, and only microtasks lie between here and there.
    this.hasWoken = false;
    awaitPromise(fiber, new Promise<void>((resolve) => afterMicrotasks(resolve, 1)));
    return true;
  }

  end(): void {
    this.isClosed = true;
    this.tally = undefined;
    this.stop.request(reasonForEnd());
  }

  private keepUnheard(promise: ChildPromise, fiber: Fiber): void {
    // Nothing may lead from the fiber to its promise.
    const tally = (fiber.owner = this.tally!);
    ChildPromise.silence(promise, tally.unheard.add(promise, fiber));
  }

  /** A loop that retries these must not starve the event loop either. */
  private refuse(): Promise<never> {
    const error = closedError('run');
    return mustPause(this) ? new Promise((_, reject) => afterTurn(() => reject(error))) : Promise.reject(error);
  }

  private countOut(): void {
    const { waiter } = this;
    if (--this.going > 0 || waiter === undefined) return;
    this.waiter = undefined;
    waiter.rejoin(VALUE, undefined);
  }

  private static afterIncluded(this: void, _: Fiber, { first: runs }: Frame<Runs>): void {
    runs.countOut();
  }
}
