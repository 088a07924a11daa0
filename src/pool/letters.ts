// What the caller, the supervisor and the workers say to each other outside shared memory.
import type { WorkerOptions } from 'node:worker_threads';
import type { Completion } from '../core/outcome.js';
import type { BoardMemory } from '../lockfree/board.js';
import type { Address, MailboxEnd } from '../lockfree/mailbox.js';
import type { Parcel } from '../remote/parcel.js';
import type { Target } from '../remote/portable.js';
import type { Instruction } from '../remote/program.js';

/**
 * The key of the environment data that holds the parcel of `workerData`. Node sends both to a new worker in one message,
 * so unpacking the parcel there mends `workerData` in place.
 */
export const WORKER_DATA = 'senders.workerData';

/** A stream starts with twice this credit, so it is at most 16 items ahead of its consumer. */
export const STREAM_CREDIT = 8;

/** A worker's first message. */
export interface WorkerBrief {
  readonly board: BoardMemory;
  readonly seat: number;
  readonly address: Address;
  readonly mailbox: MailboxEnd;
  readonly concurrency: number;
  readonly setup: Target | undefined;
  readonly teardown: Target | undefined;
}

export type ToWorker =
  | { readonly type: 'define'; readonly program: number; readonly instructions: readonly Instruction[] }
  /** A task for this worker alone. */
  | { readonly type: 'assign'; readonly ticket: number }
  /** The body is the input of the task that the worker has claimed and asked about. */
  | { readonly type: 'input'; readonly slot: number }
  /** The input could not be sent: end the task without running it. */
  | { readonly type: 'skip'; readonly slot: number }
  | { readonly type: 'stop'; readonly slot: number }
  /** The consumer of a stream is ready for `STREAM_CREDIT` more items. */
  | { readonly type: 'credit'; readonly slot: number }
  | { readonly type: 'retire' };

export type FromWorker =
  | { readonly type: 'ready' }
  | { readonly type: 'fetch'; readonly slot: number }
  /** The body is one item of a stream. */
  | { readonly type: 'item'; readonly slot: number }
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
      readonly workerData: Parcel;
    }
  | { readonly type: 'kill'; readonly seat: number };

/** The body is the error that ended the worker, if there was one. */
export interface ExitNotice {
  readonly seat: number;
  readonly exitCode: number;
}
