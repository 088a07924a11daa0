import { beginAttempt } from '../algorithms/one-shot.js';
import { honourStop } from '../core/fairness.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { OBSERVABLE, subscribable, type Observer } from '../core/observable.js';
import { applyAdaptors, type Pipeable } from '../core/pipe.js';
import type { Subscribable } from '../core/protocol.js';
import { defaultPlace, INSPECT, makeLeaf, makeSender } from '../core/sender.js';
import { isSender, SEQUENCE_BRAND, wrongType } from '../util/checks.js';
import { KIN } from '../util/version.js';
import { Puller } from './puller.js';
import { LEAVE, viaEvaluator, type Sink } from './sink.js';

/**
 * A lazy, reusable description of many values of type `T`, made as its consumer asks for them. `E` is the union of the
 * errors that it declares. Leaving early, by any route, closes its source and waits for that.
 *
 * @example
 * ```ts
 * const squares: Sequence<number> = from([1, 2, 3]).pipe(map((x) => x * x));
 * for await (const square of squares) console.log(square);
 * ```
 */
export interface Sequence<T, E = never> extends Pipeable, AsyncIterable<T> {
  /** Carries the types for inference. Never present at run time. */
  readonly '~sequence': { readonly item: T; readonly error: E };
  /** Lets `pipe` infer the types of a union of sequences. Never present at run time. */
  '~union'?(item: T, error: E): [T, E];
  /** Lets RxJS subscribe to it. */
  [Symbol.observable](): Subscribable<T>;
}

type Open = (sink: Sink, fiber: Fiber) => Next;

/** Sinks call each other on the stack, so every so many adaptors an item goes through the evaluator instead (law 7). */
const LONGEST_CHAIN = 64;

export class BuiltInSequence {
  constructor(
    /** Called at each start. */
    readonly open: Open,
    /** The most adaptors between here and a source. */
    readonly depth: number,
    /** Whether it reads a stream or an iterator that was already open when it was made, and so has to be closed. */
    readonly holdsOpenSource: boolean,
  ) {}

  get [SEQUENCE_BRAND](): object {
    return KIN;
  }

  pipe(...adaptors: unknown[]): unknown {
    return applyAdaptors(this, ...adaptors);
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return new Puller((sink) => driveForReader(this, sink), this.holdsOpenSource);
  }

  toString(): string {
    return '[Sequence: items that have not been made. Pipe it to a consumer and run that, or use for await.]';
  }

  toJSON(): string {
    return this.toString();
  }

  [INSPECT](): string {
    return this.toString();
  }

  // For an RxJS that loaded before a polyfill, as on a sender.
  '@@observable'(): Subscribable<unknown> {
    return this[OBSERVABLE]();
  }

  [OBSERVABLE](): Subscribable<unknown> {
    return subscribable(defaultPlace, (observer) => this.feed(observer));
  }

  /** A source that never waits is still running inside `subscribe`, where only `closed` can tell it to leave. */
  feed(observer: Observer<unknown>): Step {
    return driveForReader(this, (item) => {
      observer.next?.(item);
      return observer.closed ? LEAVE : undefined;
    });
  }
}

/** Its item and error types are whatever the caller declares. */
export function makeSequence(
  open: Open,
  sources: readonly BuiltInSequence[] = [],
  holdsOpenSource = sources.some((source) => source.holdsOpenSource),
): Sequence<never> & BuiltInSequence {
  const depth = sources.reduce((deepest, source) => Math.max(deepest, source.depth + 1), 0);
  return new BuiltInSequence(open, depth, holdsOpenSource) as Sequence<never> & BuiltInSequence;
}

/** A source that is not opened at all under a stop. */
export function makeLazySource(open: Open): Sequence<never> & BuiltInSequence {
  return makeSequence((sink, fiber) => (honourStop(fiber) ? undefined : open(sink, fiber)));
}

/** True also for one from another copy of this release. */
export function isSequence(value: unknown): value is BuiltInSequence {
  return typeof value === 'object' && value !== null && SEQUENCE_BRAND in value && value[SEQUENCE_BRAND] === KIN;
}

export function toSequence(caller: string, value: unknown): BuiltInSequence {
  if (isSequence(value)) return value;
  const remedy = isSender(value)
    ? 'A sender has one value: use the adaptors of senders, run it in letEach, or emit its value in generate.'
    : 'Make one with from(source).';
  throw wrongType(caller, 'a sequence', value, remedy);
}

/** An adaptor whose `open` is called at each start. */
export function adaptor(
  caller: string,
  open: (source: BuiltInSequence, sink: Sink, fiber: Fiber) => Next,
): (source: unknown) => Sequence<never> {
  return (given) => {
    const source = toSequence(caller, given);
    return makeSequence((sink, fiber) => open(source, sink, fiber), [source]);
  };
}

function enterDrive(fiber: Fiber, { first: { open, depth }, second: sink }: Step<BuiltInSequence, Sink>): Next {
  if (depth % LONGEST_CHAIN < LONGEST_CHAIN - 1) return open(sink, fiber);
  return open(viaEvaluator(sink), fiber);
}

/** The step that runs a sequence into a sink. It gives a value, of no meaning, if the sequence comes to its end. */
export function drive<T>(sequence: BuiltInSequence, sink: Sink<T>): Step {
  return makeSender(enterDrive, undefined, sequence, sink as Sink);
}

/** Likewise, for a reader outside the library, whose only way to leave is a stop. */
function driveForReader(sequence: BuiltInSequence, sink: Sink): Step {
  return makeLeaf((fiber) => {
    beginAttempt(fiber, true);
    return drive(sequence, sink);
  }, undefined);
}
