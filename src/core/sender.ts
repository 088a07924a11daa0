// The built-in sender. The default scheduler shares its file because each needs the other: `connect` starts a sender
// on that scheduler, whose hop is a sender.
import { runInMicrotask } from '../driver/ready-queue.js';
import { isConnectable, isThenable, SENDER_BRAND, wrongType } from '../util/checks.js';
import { KIN } from '../util/version.js';
import { Connection } from './connect.js';
import type { Fiber, Frame, Next, Place, Step } from './fiber.js';
import { OBSERVABLE, subscribable, type Observer } from './observable.js';
import { VALUE, type Completion } from './outcome.js';
import { enterForeign } from './outside.js';
import { adapt, applyAdaptors } from './pipe.js';
import { queuedPlace } from './place/place.js';
import type { Operation, Receiver, Scheduler, Sender, SenderLike, Subscribable } from './protocol.js';

/** Node's `console.log` and `inspect` call the method of this name. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom') as never;

class BuiltInSender<A, B> implements Step<A, B> {
  constructor(
    readonly enter: (fiber: Fiber, step: Step<A, B>) => Next,
    readonly source: Step | undefined,
    readonly first: A,
    readonly second: B,
  ) {}

  get [SENDER_BRAND](): object {
    return KIN;
  }

  connect(receiver: Receiver<unknown>): Operation {
    return new Connection(this, receiver, defaultPlace);
  }

  pipe(...adaptors: unknown[]): unknown {
    // Without a loop, the compiler can inline a short pipe with its adaptors, and allocates neither them nor their list.
    const count = adaptors.length;
    if (count === 1) return adapt(this, adaptors[0]);
    if (count === 2) return adapt(adapt(this, adaptors[0]), adaptors[1]);
    if (count === 3) return adapt(adapt(adapt(this, adaptors[0]), adaptors[1]), adaptors[2]);
    return applyAdaptors(this, ...adaptors);
  }

  [Symbol.iterator](): Iterator<unknown> {
    return new YieldOnce(this);
  }

  /** Whoever prints a sender has most often forgotten to run it, and was expecting its value. */
  toString(): string {
    return '[Sender: work that has not been run. Pass it to run(), or yield* it in a task.]';
  }

  toJSON(): string {
    return this.toString();
  }

  [INSPECT](): string {
    return this.toString();
  }

  // An RxJS that loaded before a polyfill looks here. Without a polyfill, the next method replaces this one.
  '@@observable'(): Subscribable<unknown> {
    return this[OBSERVABLE]();
  }

  [OBSERVABLE](): Subscribable<unknown> {
    return subscribable(defaultPlace, (observer) => makeSender(enterObserved, this, observer, undefined));
  }
}

function resumeObserved(fiber: Fiber, { first: observer }: Frame<Observer<unknown>>): void {
  if (fiber.channel === VALUE && !fiber.stop.stopRequested) observer.next?.(fiber.result);
}

function enterObserved(fiber: Fiber, { source, first: observer }: Step<Observer<unknown>, undefined>): Next {
  fiber.push(resumeObserved, observer, undefined);
  return source;
}

/** Hands a sender to the task that runs the generator, then returns what the task sends back. */
class YieldOnce implements Iterator<unknown> {
  // It is its own result object, which saves two allocations for each `yield*`.
  done = false;
  private yielded = false;

  constructor(public value: unknown) {}

  next(sent: unknown): IteratorResult<unknown> {
    if (this.yielded) {
      this.done = true;
      this.value = sent;
    }
    this.yielded = true;
    return this as IteratorResult<unknown>;
  }

  throw(error: unknown): never {
    throw error;
  }
}

/**
 * Makes a sender of a step. Its value and error types are whatever the caller declares, which is the one place where
 * the evaluator's untyped inside meets the typed outside.
 */
export function makeSender<A, B>(
  enter: (fiber: Fiber, step: Step<A, B>) => Next,
  source: Step | undefined,
  first: A,
  second: B,
): Sender<never> & Step {
  return new BuiltInSender(enter, source, first, second) as unknown as Sender<never> & Step;
}

/** A sender without a source or a second argument. */
export function makeLeaf<A>(enter: (fiber: Fiber, step: Step<A>) => Next, first: A): Sender<never> & Step {
  return makeSender<A, unknown>(enter, undefined, first, undefined);
}

/** For places where a sender must come. */
export function toStep(caller: string, value: unknown, expected?: string): Step {
  return value instanceof BuiltInSender ? value : foreignToStep(caller, value, expected);
}

// Here and on other hot paths the rare case has a function of its own, which keeps the rest small enough to be inlined.
function foreignToStep(caller: string, value: unknown, expected = 'a sender'): Step {
  if (isConnectable(value)) {
    return (value as { [SENDER_BRAND]?: unknown })[SENDER_BRAND] === KIN
      ? (value as Step)
      : makeLeaf(enterForeign, value as SenderLike<unknown, unknown>);
  }
  const remedy = isThenable(value)
    ? 'Wrap the call that makes it: fromPromise(() => promise).'
    : typeof value === 'function'
      ? 'Call it if it makes a sender, or pass it to pipe if it is an adaptor. If it is async, write withScope(fn) or fromPromise(fn).'
      : Symbol.asyncIterator in Object(value)
        ? 'End a sequence with a consumer, such as toArray(), or wrap the adaptor in around.'
        : 'Wrap a plain value: just(value).';
  throw wrongType(caller, expected, value, remedy);
}

export const defaultPlace: Place = /* @__PURE__ */ queuedPlace(runInMicrotask, makeLeaf);

/**
 * Runs work in a microtask, and gives the event loop a turn every few milliseconds. This is the default scheduler.
 *
 * @example
 * ```ts
 * await run(schedule(microtaskScheduler).pipe(then(() => 'a little later')));
 * ```
 */
export const microtaskScheduler: Scheduler<never> = /* @__PURE__ */ (() =>
  defaultPlace.scheduler as Scheduler<never>)();

export function enterImmediate(fiber: Fiber, { first: channel, second: result }: Step<Completion>): void {
  fiber.complete(channel, result);
}

/** Whether `step` is a `just(value)`, whose `second` is then that value. */
export function isImmediateValue(step: unknown): step is Step {
  return (step as Step | undefined)?.enter === enterImmediate && (step as Step).first === VALUE;
}

/** A step that already holds its outcome. */
export function justOutcome(channel: Completion, result: unknown): Sender<never> & Step {
  return makeSender(enterImmediate, undefined, channel, result);
}
