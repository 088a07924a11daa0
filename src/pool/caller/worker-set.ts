import type { ArenaMemory } from '../../lockfree/arena.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { ThreadSet, type ThreadHandle, type ThreadListener } from '../../threads/thread-set.js';
import { describePreloads, withPinnedPreloads } from '../../worker/preloads.js';
import type { FromWorker, ToWorker, WorkerBrief } from '../shared/messages.js';
import { sharedNow } from '../shared/slots.js';
import { source } from '../worker/main.generated.js';
import type { Settings } from './options.js';

/** How many workers may be stuck in native calls before no more are started. Each keeps a thread and its memory. */
export const MOST_STUCK = 64;

export interface WorkerHandle extends ThreadHandle<ToWorker, FromWorker> {
  /** When it last finished a task, or else when it became ready. */
  lastActive: number;
}

export interface WorkerListener extends ThreadListener<WorkerHandle, FromWorker> {
  onSpawn(): void;
}

/** A pool's workers. */
export class WorkerSet extends ThreadSet<WorkerHandle, ToWorker, FromWorker> {
  /** Workers that the supervisor starts in its own time, until they are needed or known to be ready. */
  readonly reserves = new Set<WorkerHandle>();
  private readonly mostStuck: number;
  private readonly common: Pick<WorkerBrief, 'arena' | 'concurrency' | 'maxTasks' | 'setup' | 'teardown' | 'preloads'>;

  constructor(
    private readonly settings: Settings,
    queue: SharedTaskQueue,
    arena: ArenaMemory,
    private readonly pool: WorkerListener,
  ) {
    const { launch, workerData, threads, concurrency, maxTasks, setup, teardown } = settings;
    super(queue, { source, launch: withPinnedPreloads(launch), workerData }, pool);
    this.common = { arena, concurrency, maxTasks, setup, teardown, preloads: describePreloads(launch) };
    // A stuck worker also keeps the slots of its tasks, and the others must not run out of those.
    this.mostStuck = Math.max(Math.min(MOST_STUCK, Math.floor(queue.slots / concurrency) - threads), 1);
  }

  /** Whether there is no worker, and none can start until a native call has returned. */
  get isJammed(): boolean {
    return this.stuck.size >= this.mostStuck && this.handles.size === 0;
  }

  /** The workers that are not leaving. */
  staying(): WorkerHandle[] {
    return [...this.handles.values()].filter((worker) => !worker.leaving);
  }

  /** Starts workers until `wanted` are staying, as far as there is room. */
  growTo(wanted: number): void {
    for (let count = this.staying().length; count < wanted && this.spawn() !== undefined;) count++;
  }

  /** Starts the `minThreads`, of which only the first is needed as yet. */
  open(): void {
    for (let count = 0; count < this.settings.minThreads; count++) this.spawn(count > 0);
  }

  /** Has reserves started at once, until `wanted` workers are starting or running. */
  hasten(wanted: number): void {
    for (const worker of this.reserves) {
      if (this.handles.size - this.reserves.size >= wanted) return;
      this.reserves.delete(worker);
      this.order({ type: 'hasten', threadIndex: worker.threadIndex });
    }
  }

  /** A reserve is not started only to end, unless it has hooks to run. */
  override retire(worker: WorkerHandle): void {
    const hasHooks = (this.settings.setup ?? this.settings.teardown) !== undefined;
    if (this.reserves.delete(worker))
      this.order({ type: hasHooks ? 'hasten' : 'cancel', threadIndex: worker.threadIndex });
    super.retire(worker);
  }

  /** Starts one worker, if there is room for it. */
  spawn(isReserve = false): WorkerHandle | undefined {
    if (this.handles.size === this.settings.threads || this.stuck.size >= this.mostStuck) return undefined;
    const worker = this.start(
      (handle, brief) => [{ ...handle, lastActive: sharedNow() }, { ...brief, ...this.common } satisfies WorkerBrief],
      isReserve,
    );
    if (isReserve) this.reserves.add(worker);
    this.pool.onSpawn();
    return worker;
  }

  protected override onReady(worker: WorkerHandle): void {
    worker.lastActive = sharedNow();
    this.reserves.delete(worker);
  }
}
