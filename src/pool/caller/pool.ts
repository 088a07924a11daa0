import type { Dispatcher } from '../../threads/dispatcher.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { Shutdown } from '../../util/shutdown.js';
import type { Slots } from '../shared/slots.js';
import type { Settings } from './options.js';
import type { PoolTask } from './task.js';
import type { WorkerSet } from './worker-set.js';

/** The engine, as its own parts see it. Naming its class there would make a cycle of imports. */
export interface Pool {
  readonly settings: Settings;
  readonly shutdown: Shutdown;
  readonly queue: SharedTaskQueue;
  readonly slots: Slots;
  readonly tasks: Dispatcher<PoolTask>;
  readonly workers: WorkerSet;
  poll(): void;
  evict(task: PoolTask, error: unknown): void;
  workersFor(tasks: number): number;
}
