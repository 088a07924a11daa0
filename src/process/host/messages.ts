// What a caller and its host thread say to each other.
import type { CommandPlan } from '../children/command.js';
import type { PoolPlan } from '../children/worker-processes.js';

export type ToHost =
  /** `isDeaf` says that Ctrl-C will not end the caller, which has a listener for it that cannot run. */
  | { readonly type: 'exec'; readonly id: number; readonly plan: CommandPlan; readonly isDeaf: boolean }
  | { readonly type: 'terminate' | 'kill'; readonly id: number }
  | { readonly type: 'openPool'; readonly plan: PoolPlan }
  /** The body is its frame. */
  | { readonly type: 'task'; readonly id: number; readonly isHandler: boolean }
  | { readonly type: 'stopTasks'; readonly ids: readonly number[] }
  | { readonly type: 'killWorkers' };

export type FromHost =
  /** The body is a packed `CommandEnd`. */
  | { readonly type: 'commandEnded'; readonly id: number }
  /** The body is a frame from the task's worker. */
  | { readonly type: 'frame'; readonly id: number }
  /** The body is a `Loss`. */
  | { readonly type: 'taskLost'; readonly id: number };

export type Tell = (message: FromHost, body: unknown) => void;
