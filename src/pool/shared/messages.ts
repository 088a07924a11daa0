// What a pool's caller and its workers say to each other outside shared memory.
import type { Target } from '../../core/marks.js';
import type { Completion } from '../../core/outcome.js';
import type { ArenaMemory } from '../../lockfree/arena.js';
import type { Brief } from '../../threads/orders.js';
import type { Preloads } from '../../worker/preloads.js';

/** A stream starts with twice this credit, so it is at most 16 items ahead of its consumer. */
export const STREAM_CREDIT = 8;

/** What the caller tells a new worker. */
export interface WorkerBrief extends Brief {
  readonly arena: ArenaMemory;
  readonly concurrency: number;
  readonly maxTasks: number;
  readonly preloads: Preloads;
  readonly setup: Target | undefined;
  readonly teardown: Target | undefined;
}

export type ToWorker =
  /** A task for this worker alone. The body is its input, if that came this way. */
  | { readonly type: 'assign'; readonly ticket: number; readonly key: number }
  | { readonly type: 'stop'; readonly slot: number }
  /** The consumer of a stream is ready for `STREAM_CREDIT` more items. */
  | { readonly type: 'credit'; readonly slot: number };

export type FromWorker =
  /** The body is one item of a stream. If it used the last credit, the stream pauses until it is `resumed`. */
  | { readonly type: 'item'; readonly slot: number; readonly pauses: boolean }
  /** The error that is about to end a stream came from closing its generator, not from running ahead. */
  | { readonly type: 'closeFailed'; readonly slot: number }
  /** A stream that a stop has woken shares its worker with more tasks than it should, until it is `resumed` again. */
  | { readonly type: 'crowded'; readonly slot: number }
  | { readonly type: 'resumed'; readonly slot: number }
  /** The body is an `AggregateError` of those that had nowhere to go. */
  | { readonly type: 'suppressed'; readonly slot: number }
  | { readonly type: 'result'; readonly slot: number; readonly channel: Completion };
