// A worker's half of a pool's `map`: the callback, for some items in a row.
import type { Callback } from '../core/callback.js';
import type { Fiber, Frame, Next } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { workWith } from '../core/promise.js';
import { now } from '../driver/host.js';
import { isSender, isThenable } from '../util/checks.js';
import { gatherTransferLists } from '../wire/transfer.js';

/** A chunk that takes longer than this is cut short, so that slow items can go to other workers. */
export const LONGEST_CHUNK_MS = 4;

/**
 * A thread takes each item from the cursor. So the caller can take the rest back at any time, even during a slow item.
 * Without shared memory the worker has to cut the chunk short itself, by the clock.
 */
export type Chunk = readonly [firstIndex: number, items: unknown[], cursor: Int32Array | undefined];

/** The items past the last result were not begun. */
export type ChunkReport = readonly [ms: number, results: readonly unknown[]];

class ChunkRun {
  readonly began = now();
  /** The items are this thread's own list, so each result takes the place of its item. */
  done = 0;

  constructor(
    readonly callback: (item: unknown, index: number) => unknown,
    readonly firstIndex: number,
    readonly items: unknown[],
    readonly cursor: Int32Array | undefined,
  ) {}

  takeItem(): boolean {
    const { cursor, items, done } = this;
    if (done === items.length) return false;
    if (cursor !== undefined) return Atomics.add(cursor, 0, 1) < items.length;
    return done === 0 || now() - this.began < LONGEST_CHUNK_MS;
  }
}

function runItems(fiber: Fiber, run: ChunkRun): Next {
  while (run.takeItem()) {
    const { callback, firstIndex, items, done } = run;
    const returned = callback(items[done], firstIndex + done);
    if (isThenable(returned) || isSender(returned)) {
      fiber.push<ChunkRun, unknown>(afterItem, run, undefined);
      return workWith(fiber, 'map', returned);
    }
    run.items[run.done++] = returned;
  }
  run.items.length = run.done;
  const report: ChunkReport = [now() - run.began, run.items];
  gatherTransferLists(run.items, report);
  return fiber.complete(VALUE, report);
}

function afterItem(fiber: Fiber, { first: run }: Frame<ChunkRun>): Next {
  if (fiber.channel !== VALUE) return;
  run.items[run.done++] = fiber.result;
  return runItems(fiber, run);
}

export function applyChunk(fiber: Fiber, callback: Callback): Next {
  return runItems(fiber, new ChunkRun(callback, ...(fiber.result as Chunk)));
}
