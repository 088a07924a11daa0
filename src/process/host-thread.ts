// The caller's side of a host thread. See host/main.ts.
import { addSource, removeSource, requestPump, threadDoorbell, type Source } from '../driver/sources.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { SharedTaskQueue, STATE_BYTES } from '../threads/shared-task-queue.js';
import { ThreadSet, type Ending, type ThreadHandle, type ThreadListener } from '../threads/thread-set.js';
import { planHelperThread } from './helper-thread.js';
import { source } from './host/main.generated.js';
import type { FromHost, ToHost } from './host/messages.js';

type Handle = ThreadHandle<ToHost, FromHost>;

/** Something that the host is doing for the caller. No method throws. */
export interface Hosted {
  /** False while its reader is doing something else, and may be holding it back. */
  isAwaited(): boolean;
  /** Returns true if that was the last message about it. */
  hear(message: FromHost, body: unknown): boolean;
  hostLost(ending: Ending): void;
}

class OneThread extends ThreadSet<Handle, ToHost, FromHost> {
  readonly thread: Handle;

  constructor(listener: ThreadListener<Handle, FromHost>) {
    // Only the queue's doorbells are used.
    super(
      SharedTaskQueue.create(1, STATE_BYTES, 1, threadDoorbell()),
      { source, launch: planHelperThread() },
      listener,
    );
    this.thread = this.start((handle, brief) => [handle, brief]);
  }
}

/** One host thread, from its start to its end. It keeps the process alive only while it has work. */
export class HostThread implements Source, ThreadListener<Handle, FromHost> {
  readonly work = new Map<number, Hosted>();
  private state: 'serving' | 'retiring' | 'gone' = 'serving';
  private readonly threads = new OneThread(this);
  private nextId = 0;
  private isWatched = false;
  private onGone: (() => void) | undefined;

  /** @param onIdle - Called when the last of its work has ended. */
  constructor(private readonly onIdle: () => void) {}

  /** A blocked thread does not hear that an idle host has died, so this looks. */
  isServing(): boolean {
    if (!this.isWatched && this.isReady()) this.poll();
    return this.state === 'serving';
  }

  /** Returns the id by which messages name it. */
  add(hosted: Hosted): number {
    this.work.set(this.nextId, hosted);
    this.watch(true);
    return this.nextId++;
  }

  send(message: ToHost, body?: unknown): void {
    this.threads.thread.mailbox.send(message, body);
    requestPump();
  }

  /** Only when it has no work. Resolves once its children and the thread have gone. */
  async retire(): Promise<void> {
    if (this.isServing()) {
      this.state = 'retiring';
      this.threads.retire(this.threads.thread);
      this.watch(true);
      await new Promise<void>((resolve) => (this.onGone = resolve));
    }
    await this.threads.afterSupervisor();
  }

  isReady(): boolean {
    return this.threads.mail.isUp;
  }

  /** A test's clock has to move on for a reader that sleeps between two lines. */
  get bringsOnlyNewWork(): boolean {
    for (const hosted of this.work.values()) if (hosted.isAwaited()) return false;
    return this.state === 'serving';
  }

  /** The host thread and a child both need a core more than this thread does. */
  rivalsForCore(): number {
    return 2;
  }

  poll(): void {
    const hadWork = this.work.size > 0;
    deferWakes();
    this.threads.readMail();
    flushWakes();
    if (this.work.size > 0) return;
    this.watch(this.state === 'retiring');
    if (hadWork) this.onIdle();
  }

  onMessage(_: Handle, message: FromHost, body: unknown): void {
    if (this.work.get(message.id)?.hear(message, body)) this.work.delete(message.id);
  }

  onExit(_: Handle, ending: Ending): void {
    this.state = 'gone';
    for (const hosted of this.work.values()) hosted.hostLost(ending);
    this.work.clear();
    this.onGone?.();
  }

  private watch(isWatched: boolean): void {
    if (isWatched !== this.isWatched) (isWatched ? addSource : removeSource)(this);
    this.isWatched = isWatched;
  }
}
