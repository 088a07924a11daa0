// What the caller, the supervisor and the workers say to each other outside shared memory.
import type { WorkerOptions } from 'node:worker_threads';
import type { Completion } from '../core/outcome.js';
import type { ArenaMemory } from '../lockfree/arena.js';
import type { Target } from '../remote/portable.js';
import type { Program } from '../remote/program.js';
import type { Address, MailboxEnd } from '../threads/mailbox.js';
import type { QueueMemory } from '../threads/shared-task-queue.js';
import type { PackedValue } from '../wire/packed-value.js';
import type { PortInput } from './body.js';
import type { RelayLine } from './relay.js';

/**
 * The key of the environment data that holds the packed `workerData`. Node sends both to a new worker in one message,
 * so unpacking it there mends `workerData` in place.
 */
export const WORKER_DATA = 'senders.workerData';

/** A stream starts with twice this credit, so it is at most 16 items ahead of its consumer. */
export const STREAM_CREDIT = 8;

/** What the caller tells a new worker. */
export interface WorkerBrief {
  readonly queue: QueueMemory;
  readonly arena: ArenaMemory;
  readonly threadIndex: number;
  readonly address: Address;
  readonly mailbox: MailboxEnd;
  readonly concurrency: number;
  readonly setup: Target | undefined;
  readonly teardown: Target | undefined;
}

/** A worker's first message, from the supervisor. */
export interface WorkerStart {
  readonly brief: WorkerBrief;
  readonly relay: RelayLine;
}

export type ToWorker =
  /** A task for this worker alone. The body is its input, if that came this way. */
  | { readonly type: 'assign'; readonly ticket: number; readonly key: number }
  | { readonly type: 'stop'; readonly slot: number }
  /** The consumer of a stream is ready for `STREAM_CREDIT` more items. */
  | { readonly type: 'credit'; readonly slot: number }
  | { readonly type: 'retire' };

export type FromWorker =
  | { readonly type: 'ready' }
  /** The body is one item of a stream. If it used the last credit, the stream pauses until it is `resumed`. */
  | { readonly type: 'item'; readonly slot: number; readonly pauses: boolean }
  /** A stream that a stop has woken shares its worker with more tasks than it should, until it is `resumed` again. */
  | { readonly type: 'crowded'; readonly slot: number }
  | { readonly type: 'resumed'; readonly slot: number }
  /** The body is a list of errors. */
  | { readonly type: 'suppressed'; readonly slot: number }
  | { readonly type: 'result'; readonly slot: number; readonly channel: Completion };

export type ToSupervisor =
  | {
      readonly type: 'spawn';
      readonly source: string;
      readonly brief: WorkerBrief;
      readonly options: Omit<WorkerOptions, 'env' | 'workerData'>;
      /** `true` stands for SHARE_ENV, a symbol, which cannot be sent. */
      readonly env: NodeJS.Dict<string> | true | undefined;
      readonly workerData: PackedValue;
    }
  | { readonly type: 'kill'; readonly threadIndex: number }
  | { readonly type: 'define'; readonly number: number; readonly program: Program }
  /** Of the programs defined so far, only these are still needed. */
  | { readonly type: 'keep'; readonly numbers: readonly number[] }
  /** Keep this for whichever worker claims its task. */
  | { readonly type: 'hold'; readonly key: number; readonly input: PortInput }
  /** That task has ended without asking. */
  | { readonly type: 'drop'; readonly key: number };

/** The body is the error that ended the worker, if there was one. */
export interface ExitNotice {
  readonly threadIndex: number;
  readonly exitCode: number;
}
