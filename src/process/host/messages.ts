// What a caller and its host thread say to each other.
import type { CommandPlan } from '../children/command.js';

/** How a pool's workers are started and ended. */
export interface PoolPlan {
  readonly processes: number;
  readonly killAfter: number;
  readonly env: NodeJS.ProcessEnv;
  readonly execArgv: readonly string[];
  /** The worker's main file. */
  readonly source: string;
}

export type ToHost =
  /** `isDeaf` says that Ctrl-C will not end the caller, which has a listener for it that cannot run. */
  | { readonly type: 'exec'; readonly id: number; readonly plan: CommandPlan; readonly isDeaf: boolean }
  | { readonly type: 'terminate' | 'kill'; readonly id: number }
  | { readonly type: 'openPool'; readonly plan: PoolPlan }
  /** The body is its frame. A handler, of an error or a stop, runs even if it is stopped while it waits. */
  | { readonly type: 'task'; readonly id: number; readonly isHandler: boolean }
  | { readonly type: 'stopTask'; readonly id: number }
  | { readonly type: 'killWorkers' };

/** How a task ended without a result. */
export interface Loss {
  readonly why: 'withdrawn' | 'killed' | 'died' | 'failedToStart';
  /** The last of its steps that is known to have begun. */
  readonly step: number;
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** A frame that holds the error which ended the worker, if there was one. */
  readonly failure: Uint8Array | undefined;
}

export type FromHost =
  /** The body is a packed `CommandEnd`. */
  | { readonly type: 'commandEnded'; readonly id: number }
  /** The body is a frame from the task's worker: its result, or errors that it has suppressed. */
  | { readonly type: 'frame'; readonly id: number }
  /** The body is a `Loss`. */
  | { readonly type: 'taskLost'; readonly id: number };

export type Tell = (message: FromHost, body: unknown) => void;
