// What a caller and the supervisor say to each other.
import type { MessagePort } from 'node:worker_threads';
import type { Program } from '../program/program.js';
import type { PackedValue } from '../wire/packed-value.js';
import type { EnvironmentData } from './environment-data.js';
import type { Launch } from './launch.js';
import type { Address, MailboxEnd } from './mailbox.js';
import type { RelayedInput, RelayLine } from './relay.js';
import type { QueueMemory } from './shared-task-queue.js';

/**
 * The key of the environment data that holds the packed `workerData`. Node sends both to a new thread in one message,
 * so unpacking it there mends `workerData` in place.
 */
export const WORKER_DATA = 'senders.workerData';

/** A thread that begins to exit posts its exit code to its parent under this key. */
export const EXITING = 'senders.exiting';

/** A thread that an error is about to end posts it, packed, under this key. Node's own copy loses its class. */
export const FAILING = 'senders.failing';

export interface SupervisorData {
  /** It gets a {@link Registration} from each thread set, and `undefined` from a caller that tests the port. */
  readonly port: MessagePort;
  /** The supervisor sets this word to 1 once it runs. */
  readonly started: Int32Array;
}

/** Opens the supervisor's account of one thread set. Closing `orders` ends it, and kills the threads that are left. */
export interface Registration {
  readonly orders: MessagePort;
  readonly notices: MailboxEnd;
  readonly blueprint: Blueprint;
  /** For the set's threads; or why it could not be cloned, which keeps them from starting. */
  readonly environmentData?: EnvironmentData | string | undefined;
}

/** What every thread is told by its caller. */
export interface Brief {
  readonly queue: QueueMemory;
  readonly threadIndex: number;
  readonly address: Address;
  readonly mailbox: MailboxEnd;
}

/** A thread's first message, from the supervisor. */
export interface ThreadStart<B extends Brief> {
  readonly brief: B;
  readonly relay: RelayLine;
}

/** How the threads of one set are made. */
export interface Blueprint {
  readonly source: string;
  readonly launch: Launch;
  readonly workerData?: PackedValue;
}

export interface SpawnOrder {
  readonly type: 'spawn';
  readonly brief: Brief;
  /** Set if nothing waits for the thread yet, so that the supervisor may choose when to start it. */
  readonly isReserve: boolean;
}

export type Order =
  | SpawnOrder
  /** For a reserve that has not been started: start it now, or report it as having exited. */
  | { readonly type: 'hasten' | 'cancel'; readonly threadIndex: number }
  | { readonly type: 'kill'; readonly threadIndex: number }
  | { readonly type: 'define'; readonly number: number; readonly program: Program }
  /** Of the programs defined so far, only these are still needed. */
  | { readonly type: 'keep'; readonly numbers: readonly number[] }
  /** Keep this for any thread that asks, until all such are dropped. */
  | { readonly type: 'share'; readonly number: number; readonly buffer: SharedArrayBuffer }
  | { readonly type: 'unshare' }
  /** Keep this for whichever thread claims its task. */
  | { readonly type: 'hold'; readonly key: number; readonly input: RelayedInput }
  /** That task has ended without asking. */
  | { readonly type: 'drop'; readonly key: number };

/** The body is the error that ended the thread, if there was one. */
export interface Notice {
  /**
   * A stuck thread has been killed, but a native call keeps it from ending. `exited` follows when that call returns.
   */
  readonly type: 'exited' | 'stuck';
  readonly threadIndex: number;
  readonly exitCode: number;
}
