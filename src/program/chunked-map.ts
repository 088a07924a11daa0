// The caller's half of a pool's `map`. It cuts the items into chunks, each as long as the last one shows to be right.
import { beginAttempt, claim } from '../algorithms/one-shot.js';
import { afterAny } from '../algorithms/plumbing.js';
import { callbackKind, callbackStep, type Callback, type CallbackKind } from '../core/callback.js';
import { passPoint } from '../core/fairness.js';
import type { Fiber } from '../core/fiber.js';
import { isLocal } from '../core/marks.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { justOutcome, makeLeaf } from '../core/sender.js';
import { now } from '../driver/host.js';
import { setRealTimer } from '../driver/timers.js';
import { checkAction, checkItems } from '../util/checks.js';
import type { Shutdown } from '../util/shutdown.js';
import { gatherTransferLists, indexOfNextMoved } from '../wire/transfer.js';
import { applyChunk, LONGEST_CHUNK_MS, type Chunk, type ChunkReport } from './chunk.js';
import type { Cursors } from './cursors.js';
import { checkAdmitted } from './remote-hop.js';
import { Spread } from './spread.js';

/** Long beside a round trip, and with room to spare before a worker would cut the chunk short. */
const AIM_MS = LONGEST_CHUNK_MS / 2;
/**
 * A chunk has at most this many times the items of the last, and the first can grow to a worker's whole share in one step.
 * That bounds how many are copied in vain if one is cut short.
 */
const MOST_GROWTH = 32;
const MOST_ARGUMENTS = 4096;

interface MapPool {
  readonly shutdown: Shutdown;
  /** How many tasks it runs at once. */
  readonly width: number;
  /** Absent if its workers share no memory with the caller. */
  readonly cursors?: Cursors;
  refusal(): Error | undefined;
}

/** Items in a row that have yet to be sent. What is cut off a chunk is a stretch of its own, which starts small again. */
interface Stretch {
  begin: number;
  readonly end: number;
  chunkLength: number;
}

interface SentChunk {
  readonly stretch: Stretch;
  readonly begin: number;
  readonly cursor: Int32Array | undefined;
  /** How many items are its own. That goes down if it is cut short. */
  length: number;
  /** What copying each took on this thread. Counting that keeps a chunk of large items short. */
  copyMs: number;
  /** Whether it had begun at the last look. */
  wasRunning: boolean;
}

/** `concat` copies many times as fast as a loop or `flat`, but takes only so many arguments. */
function concat(lists: readonly (readonly unknown[])[]): unknown[] {
  if (lists.length <= MOST_ARGUMENTS) return ([] as unknown[]).concat(...lists);
  const middle = lists.length >> 1;
  return concat(lists.slice(0, middle)).concat(concat(lists.slice(middle)));
}

class ChunkedMap extends Spread {
  /** A callback that is marked `local` runs on this thread, and its chunks then pause as one loop would. */
  protected override readonly sharesSlice = true;
  private readonly cursors: Cursors | undefined;
  /** The results of each chunk, by the index of its first item. */
  private readonly results = new Map<number, readonly unknown[]>();
  private missing: number;
  /** The last is the next to be sent from. */
  private readonly stretches: Stretch[] = [];
  /** By the index of the first item, which is also that of the chunk's fiber. */
  private readonly sent = new Map<number, SentChunk>();
  private clearTimer: (() => void) | undefined = undefined;
  /** Whether `fill` is on the stack, so that the end of a chunk need not call it. */
  private isFilling = false;

  constructor(
    parent: Fiber,
    private readonly pool: MapPool,
    private readonly kind: CallbackKind,
    private readonly callback: Callback,
    private items: readonly unknown[],
  ) {
    super(parent);
    this.cursors = isLocal(callback) ? undefined : pool.cursors;
    this.missing = items.length;
    this.addStretch(0, items.length, Math.ceil(items.length / pool.width / MOST_GROWTH));
    pool.shutdown.hold();
  }

  start(): void {
    this.stop.onStop(() => this.takeAllBack());
    this.fill();
    // The caller may go on to reuse its array. Copying it only now lets the workers begin meanwhile.
    this.items = this.items.slice();
    this.release();
  }

  private fill(): void {
    this.isFilling = true;
    while (this.stretches.length > 0 && this.sent.size < this.pool.width && !this.stop.stopRequested) this.sendChunk();
    this.isFilling = false;
  }

  protected childEnded({ channel, result, index }: Fiber): void {
    const chunk = this.sent.get(index)!;
    this.sent.delete(index);
    if (channel !== VALUE) return this.fail(channel, result);
    this.accept(chunk, result as ChunkReport);
    if (!this.isFilling) this.refill();
  }

  protected override conclude(): void {
    this.clearTimer?.();
    this.pool.shutdown.release();
    if (this.channel !== VALUE) return;
    if (this.missing > 0) this.channel = STOPPED;
    else this.result = concat([...this.results].sort(([a], [b]) => a - b).map(([, results]) => results));
  }

  /** The next chunks take the map's own trace along. */
  private refill(): void {
    this.hold();
    this.parent.context.runInAsyncScope(this.fill, this);
    this.release();
  }

  private addStretch(begin: number, end: number, chunkLength: number): void {
    if (begin < end) this.stretches.push({ begin, end, chunkLength });
  }

  private sendChunk(): void {
    const stretch = this.stretches.at(-1)!;
    const { begin, end, chunkLength } = stretch;
    const items = this.items.slice(begin, Math.min(begin + chunkLength, end));
    // What has been moved cannot be sent again, so it comes first in a chunk, where no cut can reach it.
    const length = (items.length = indexOfNextMoved(items));
    if ((stretch.begin += length) === end) this.stretches.pop();
    const cursor = length > 1 ? this.cursors?.take() : undefined;
    const input: Chunk = [begin, items, cursor];
    gatherTransferLists([items[0]], input);
    const chunk: SentChunk = { stretch, begin, cursor, length, copyMs: 0, wasRunning: false };
    this.sent.set(begin, chunk);
    if (cursor !== undefined) this.watch();
    const began = now();
    this.fork(afterAny(callbackStep(justOutcome(VALUE, input), this.callback, this.kind), passPoint, undefined), begin);
    chunk.copyMs = (now() - began) / length;
  }

  private accept(chunk: SentChunk, [ms, results]: ChunkReport): void {
    const { stretch, begin, cursor, copyMs } = chunk;
    const done = results.length;
    this.results.set(begin, results);
    this.missing -= done;
    this.cutShort(chunk, done);
    if (cursor !== undefined) this.cursors!.giveBack(cursor);
    const fitting = Math.floor(AIM_MS / (ms / done + copyMs));
    const share = Math.ceil(this.missing / this.pool.width);
    stretch.chunkLength = Math.max(Math.min(fitting, done * MOST_GROWTH, share), 1);
  }

  private cutShort(chunk: SentChunk, length: number): void {
    this.addStretch(chunk.begin + length, chunk.begin + chunk.length, 1);
    chunk.length = Math.min(length, chunk.length);
  }

  private takeAllBack(): void {
    for (const { cursor, length } of this.sent.values()) if (cursor !== undefined) Atomics.add(cursor, 0, length);
  }

  private watch(): void {
    this.clearTimer ??= setRealTimer(LONGEST_CHUNK_MS, () => this.cutOverdue());
  }

  /** Takes back the rest of each chunk that has run since the last look. */
  private cutOverdue(): void {
    this.clearTimer = undefined;
    for (const chunk of this.sent.values()) {
      const { cursor, length } = chunk;
      const taken = cursor === undefined ? length : Atomics.load(cursor, 0);
      if (taken >= length) continue;
      if (chunk.wasRunning) this.cutShort(chunk, Atomics.exchange(cursor!, 0, length));
      else this.watch();
      chunk.wasRunning = taken > 0;
    }
    this.refill();
  }
}

function readItems(fiber: Fiber, caller: string, items: Iterable<unknown>): unknown[] {
  if (Array.isArray(items) && Object.getPrototypeOf(items) === Array.prototype) return items;
  const iterator = items[Symbol.iterator]();
  beginAttempt(fiber);
  claim(fiber, caller, iterator, 'Pass an array.').hasItems = true;
  return Array.from({ [Symbol.iterator]: () => iterator });
}

/** It has to start on the pool. The pool admits it as one task, and then takes all its chunks, even while it is closing. */
export function chunkedMap(caller: string, pool: MapPool, items: Iterable<unknown>, callback: Callback): Sender<never> {
  checkItems(caller, items);
  checkAction(caller, callback);
  const kind = callbackKind(caller, VALUE, 'chunk', applyChunk);
  return makeLeaf((fiber) => {
    checkAdmitted(pool);
    const list = readItems(fiber, caller, items);
    // An iterator is the user's code, which may have closed the pool.
    if (pool.shutdown.state !== 'open') checkAdmitted(pool);
    new ChunkedMap(fiber, pool, kind, callback, list).start();
  }, undefined);
}
