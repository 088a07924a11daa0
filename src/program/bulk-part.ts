import { startBulkLoop, type BulkLoop } from '../algorithms/bulk.js';
import type { Callback, CallbackKind } from '../core/callback.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { WriteGuard } from './write-guard.js';

/** The input of each task that works on one bulk step. They all take chunks from `cursor` until none are left. */
export interface BulkPart {
  readonly value: unknown;
  readonly count: number;
  readonly chunks: number;
  readonly cursor: Int32Array;
}

function afterPart(fiber: Fiber, { first: guard, second: name }: Frame<WriteGuard, string>): void {
  if (fiber.channel !== VALUE) return;
  guard.check(name);
  fiber.result = undefined;
}

export function applyBulkPart(fiber: Fiber, callback: Callback, { mode }: CallbackKind): void {
  const { value, count, chunks, cursor } = fiber.result as BulkPart;
  const edge = (chunk: number): number => (chunk >= chunks ? count : Math.floor((chunk * count) / chunks));
  const refill = (loop: BulkLoop): void => {
    const chunk = Atomics.add(cursor, 0, 1);
    loop.begin = edge(chunk);
    loop.end = edge(chunk + 1);
  };
  fiber.push<WriteGuard, string>(afterPart, new WriteGuard(value), mode);
  startBulkLoop(fiber, { callback, chunked: mode === 'bulkChunked', value, begin: 0, end: 0, refill });
}
