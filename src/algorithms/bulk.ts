import { callbackAdaptor, callbackKind, type Callback, type CallbackKind } from '../core/callback.js';
import { honourStop, owesTurnAtRound, pause } from '../core/fairness.js';
import type { Fiber, Frame, Next } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { checkAction, checkCount, isThenable, refuseUnrun } from '../util/checks.js';

/** A bulk step in progress on one thread. */
export interface BulkLoop {
  readonly callback: (...args: unknown[]) => unknown;
  readonly chunked: boolean;
  readonly value: unknown;
  begin: number;
  end: number;
  /** Moves `begin` and `end` to another range, if the loop shares its indices with other threads and any are left. */
  readonly refill: ((loop: BulkLoop) => void) | undefined;
}

function refuseWork({ chunked }: BulkLoop, returned: unknown): void {
  refuseUnrun(chunked ? 'bulkChunked' : 'bulk', returned, 'Use mapConcurrent.');
}

function afterPromise(fiber: Fiber, { first: loop }: Frame<BulkLoop>): void {
  if (fiber.channel === VALUE) refuseWork(loop, fiber.result);
}

function resumeBulk(fiber: Fiber, frame: Frame<BulkLoop>): Next {
  if (fiber.channel !== VALUE) return;
  const { first: loop } = frame;
  const { callback, chunked, value } = loop;
  for (;;) {
    if (loop.begin === loop.end) loop.refill?.(loop);
    const { begin, end } = loop;
    if (begin === end) return fiber.complete(VALUE, value);
    if (honourStop(fiber)) return;
    loop.begin = chunked ? end : begin + 1;
    const returned = chunked ? callback(begin, end, value) : callback(begin, value);
    if (returned !== undefined) refuseWork(loop, returned);
    const mustWait = isThenable(returned);
    if (mustWait || (loop.begin < end && owesTurnAtRound(fiber))) {
      fiber.keep(frame);
      if (!mustWait) return pause(fiber);
      fiber.push<BulkLoop, unknown>(afterPromise, loop, undefined);
      return awaitPromise(fiber, returned);
    }
  }
}

export function startBulkLoop(fiber: Fiber, loop: BulkLoop): void {
  fiber.push<BulkLoop, unknown>(resumeBulk, loop, undefined);
}

function applyBulk(fiber: Fiber, callback: Callback, { mode, count }: CallbackKind): void {
  const chunked = mode === 'bulkChunked';
  startBulkLoop(fiber, { callback, chunked, value: fiber.result, begin: 0, end: count, refill: undefined });
}

function bulkAdaptor(
  name: 'bulk' | 'bulkChunked',
  n: number,
  callback: (...args: never[]) => unknown,
): (source: unknown) => Sender<never> {
  checkCount(name, 'n', n, 0);
  checkAction(name, callback);
  return callbackAdaptor(callback, callbackKind(name, VALUE, name, applyBulk, false, n));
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
