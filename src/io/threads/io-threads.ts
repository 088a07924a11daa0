import { hasRoomForThreads, IO_THREAD_LIMITS } from '../../threads/address-space.js';
import { planLaunch } from '../../threads/launch.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { ThreadSet, type ThreadHandle, type ThreadListener } from '../../threads/thread-set.js';
import { source } from './main.generated.js';
import { CHUNK_BYTES, type FromThread, type ThreadBrief, type ToThread } from './messages.js';
import { Regions } from './regions.js';

export interface IoThread extends ThreadHandle<ToThread, FromThread> {
  readonly feed: Uint8Array;
}

/** An I/O queue's threads. */
export class IoThreads extends ThreadSet<IoThread, ToThread, FromThread> {
  readonly regions = new Regions((region, memory) => {
    for (const { mailbox } of this.handles.values()) mailbox.send({ type: 'region', region }, memory);
  });

  constructor(queue: SharedTaskQueue, listener: ThreadListener<IoThread, FromThread>) {
    // Descriptors belong to the queue, and must outlive the thread that happened to open them.
    super(
      queue,
      { source, launch: planLaunch({ trackUnmanagedFds: false, resourceLimits: IO_THREAD_LIMITS }) },
      listener,
    );
  }

  get isStarting(): boolean {
    for (const { ready } of this.handles.values()) if (!ready) return true;
    return false;
  }

  /** Starts one more thread, if there is room for it. */
  grow(): void {
    if (this.handles.size === this.queue.memory.threadLimit || (this.handles.size > 0 && !hasRoomForThreads(1))) return;
    const feed = new SharedArrayBuffer(2 * CHUNK_BYTES);
    const { mailbox } = this.start((handle, brief) => [
      { ...handle, feed: new Uint8Array(feed) },
      { ...brief, feed } satisfies ThreadBrief,
    ]);
    this.regions.forEach((region, memory) => mailbox.send({ type: 'region', region }, memory));
  }
}
