// What a caller and its host thread say to each other.
import type { CommandControl, CommandPlan, StreamName } from '../children/command-plan.js';
import type { PoolPlan } from '../children/worker-processes.js';

export type ToHost =
  /** `unheard` are the signals that will not end the caller, which has listeners for them that cannot run. */
  | { readonly type: 'exec'; readonly id: number; readonly plan: CommandPlan; readonly unheard: readonly string[] }
  | { readonly type: keyof CommandControl; readonly id: number }
  | { readonly type: 'openPool'; readonly plan: PoolPlan }
  /** The body is its frame. */
  | { readonly type: 'task'; readonly id: number; readonly isHandler: boolean }
  | { readonly type: 'stopTasks'; readonly ids: readonly number[] }
  | { readonly type: 'killWorkers' };

export type FromHost =
  /** The body is a chunk of a command's live output. */
  | { readonly type: 'output'; readonly id: number; readonly from: StreamName }
  /** The body is a packed `CommandEnd`. */
  | { readonly type: 'commandEnded'; readonly id: number }
  /** The body is a frame from the task's worker. */
  | { readonly type: 'frame'; readonly id: number }
  /** The body is a `Loss`. */
  | { readonly type: 'taskLost'; readonly id: number };
