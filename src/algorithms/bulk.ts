import { callbackAdaptor, callbackKind, type Callback, type CallbackKind } from '../core/callback.js';
import { honourStop, owesTurnAtRound, pause } from '../core/fairness.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { awaitPromise, completeWith } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { checkAction, checkCount, checkFunction, isThenable, refuseUnrun } from '../util/checks.js';
import { afterAny } from './plumbing.js';

export type BulkMode = 'bulk' | 'bulkChunked' | 'bulkReduce';

/** The value of the first half of a `bulkReduce`: what `part` gave, by the number of its range. */
export type Partials = Map<number, unknown>;

/** A sum of floating-point numbers depends on how they are grouped, so a reduction's ranges depend on nothing but `n`. */
export function rangesOfReduction(n: number): number {
  return Math.min(Math.max(n, 1), 64);
}

/** How the indices below `count` are split into ranges of the same length, give or take one. */
export interface Split {
  readonly count: number;
  readonly ranges: number;
  /** Holds the number of the next range, if several threads take from them. */
  readonly cursor?: Int32Array;
}

/** A bulk step in progress on one thread. */
class BulkLoop {
  readonly partials: Partials | undefined;
  range = -1;
  /** What is left of that range. */
  begin = 0;
  end = 0;

  constructor(
    readonly mode: BulkMode,
    readonly callback: (...args: unknown[]) => unknown,
    readonly value: unknown,
    readonly split: Split,
  ) {
    this.partials = mode === 'bulkReduce' ? new Map() : undefined;
  }

  /** Returns false if none is left. */
  takeRange(): boolean {
    const { count, ranges, cursor } = this.split;
    const range = (this.range = cursor === undefined ? this.range + 1 : Atomics.add(cursor, 0, 1));
    if (range >= ranges) return false;
    this.begin = Math.floor((range * count) / ranges);
    this.end = range + 1 === ranges ? count : Math.floor(((range + 1) * count) / ranges);
    return true;
  }

  accept(returned: unknown): void {
    if (returned !== undefined) refuseUnrun(this.mode, returned, 'Use mapConcurrent.');
    this.partials?.set(this.range, returned);
  }
}

function afterPromise(fiber: Fiber, { first: loop }: Frame<BulkLoop>): void {
  if (fiber.channel === VALUE) loop.accept(fiber.result);
}

function resumeBulk(fiber: Fiber, frame: Frame<BulkLoop>): Next {
  if (fiber.channel !== VALUE) return;
  const { first: loop } = frame;
  const { callback, value, split } = loop;
  const isByIndex = loop.mode === 'bulk';
  for (;;) {
    if (loop.begin === loop.end && !loop.takeRange()) return fiber.complete(VALUE, loop.partials ?? value);
    if (honourStop(fiber)) return;
    const { begin, end } = loop;
    loop.begin = isByIndex ? begin + 1 : end;
    const returned = isByIndex ? callback(begin, value) : callback(begin, end, value);
    loop.accept(returned);
    const mustWait = isThenable(returned);
    if (mustWait || (loop.begin < split.count && owesTurnAtRound(fiber))) {
      fiber.keep(frame);
      if (!mustWait) return pause(fiber);
      fiber.push<BulkLoop, unknown>(afterPromise, loop, undefined);
      return awaitPromise(fiber, returned);
    }
  }
}

export function startBulkLoop(fiber: Fiber, mode: BulkMode, callback: Callback, value: unknown, split: Split): void {
  fiber.push<BulkLoop, unknown>(resumeBulk, new BulkLoop(mode, callback, value, split), undefined);
}

function applyBulk(fiber: Fiber, callback: Callback, { mode, count }: CallbackKind): void {
  const ranges = mode === 'bulkReduce' ? rangesOfReduction(count) : Math.min(count, 1);
  startBulkLoop(fiber, mode as BulkMode, callback, fiber.result, { count, ranges });
}

/** For `bulkReduce` this is only the first half, which a scheduler may run elsewhere. */
export function bulkAdaptor(
  mode: BulkMode,
  n: number,
  callback: (...args: never[]) => unknown,
): (source: unknown) => Sender<never> {
  checkCount(mode, 'n', n, 0);
  checkAction(mode, callback);
  return callbackAdaptor(callback, callbackKind(mode, VALUE, mode, applyBulk, false, n));
}

/**
 * Calls `callback` for each index below `n`, and passes the value on. On a pool the indices are spread over the
 * threads; elsewhere they run in order. After an error or a stop, any of them may have been left out.
 *
 * @example
 * ```ts
 * await run(just(new Float64Array(4)).pipe(bulk(4, (index, roots) => (roots[index] = Math.sqrt(index)))));
 * ```
 */
export function bulk<T>(
  n: number,
  callback: (index: number, value: T) => unknown,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<V, E> {
  return bulkAdaptor('bulk', n, callback);
}

/**
 * As `bulk`, but `callback` gets ranges that together cover the indices. Off a pool there is one range.
 *
 * @example
 * ```ts
 * await run(just(new Uint8Array(8)).pipe(bulkChunked(8, (begin, end, bytes) => bytes.fill(1, begin, end))));
 * ```
 */
export function bulkChunked<T>(
  n: number,
  callback: (begin: number, end: number, value: T) => unknown,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<V, E> {
  return bulkAdaptor('bulkChunked', n, callback);
}

type Combine = (left: unknown, right: unknown) => unknown;

interface Fold {
  readonly partials: Partials;
  /** The number of the next to be combined with the fiber's value. */
  next: number;
}

function resumeFold(fiber: Fiber, frame: Frame<Fold, Combine>): void {
  const { first: fold, second: combine } = frame;
  if (fiber.channel !== VALUE || fold.next === fold.partials.size) return;
  fiber.keep(frame);
  completeWith(fiber, combine(fiber.result, fold.partials.get(fold.next++)));
}

function beginFold(fiber: Fiber, { first: combine }: Frame<Combine>): void {
  if (fiber.channel !== VALUE) return;
  const partials = fiber.result as Partials;
  fiber.result = partials.get(0);
  fiber.push<Fold, Combine>(resumeFold, { partials, next: 1 }, combine);
}

/**
 * Calls `part` for ranges that together cover the indices below `n`, and joins what it returns with `combine`, from left
 * to right. On a pool the ranges are spread over the threads, and `combine` runs on the caller. There are at most 64
 * ranges, the same on every scheduler, so even a floating-point sum comes out the same. If `n` is 0, `part` is called once,
 * for the empty range. A promise from either callback is awaited. A stop leaves out the ranges that have not begun.
 *
 * @example
 * ```ts
 * const sumOf = (begin: number, end: number, numbers: number[]) => numbers.slice(begin, end).reduce((a, b) => a + b, 0);
 * await run(just([1, 2, 3]).pipe(bulkReduce(3, sumOf, (a, b) => a + b))); // 6
 * ```
 */
export function bulkReduce<T, R>(
  n: number,
  part: (begin: number, end: number, value: T) => R | PromiseLike<R>,
  combine: (left: R, right: R) => R | PromiseLike<R>,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<R, E> {
  const intoPartials = bulkAdaptor('bulkReduce', n, part);
  checkFunction('bulkReduce', combine, 'combine');
  return (source) => afterAny(intoPartials(source) as Sender<never> & Step, beginFold, combine as Combine);
}
