import type { Buffer } from 'node:buffer';
import { addSource, removeSource, requestPump, type Source } from '../../driver/sources.js';
import { deferWakes, flushWakes } from '../../driver/trampoline.js';
import { IN_BACKLOG, OUTSIDE } from '../../threads/dispatcher.js';
import { wrongType } from '../../util/checks.js';
import { LinkedList } from '../../util/linked-list.js';
import type { Backend, IoStats, Submission } from '../backend.js';
import { slotBytesFor } from '../threads/slots.js';
import { ThreadBackend } from '../threads/thread-backend.js';
import { atWorkerExit, newBlock, type Block } from './holdings.js';
import { Job, UNTAGGED, type Ending, type Host } from './job.js';
import { openRing } from './open-ring.js';
import { Planner } from './planner.js';
import type { Operation, Ring } from './ring.js';

/** Makes system calls through the kernel's io_uring, and leaves those that it lacks to threads. */
class KernelBackend implements Backend, Source, Host {
  readonly planner: Planner;
  private readonly ring: Ring;
  /** Each job has an equal part of it. Parts of a round size would all compete for the same lines of the cache. */
  private readonly slab: Block;
  private readonly endExitWatch: () => void;
  /** Submissions begin only when a turn's batch is published, so all that are in here can be withdrawn. */
  private readonly backlog = new LinkedList<Submission>();
  /** By their slots. They are made as they are needed. */
  private readonly jobs: Job[] = [];
  /** A stack, so that a light load keeps using the same few pages. */
  private readonly idle: Job[] = [];
  private readonly counts = { operations: 0, batches: 0 };
  private fallback: ThreadBackend | undefined = undefined;
  private watched = false;
  /** Set from `close` until the next poll, because the ring must not go in the middle of one. */
  private onClosed: (() => void) | undefined = undefined;

  /** Throws an error that says why there can be no ring here. */
  constructor(
    private readonly entries: number,
    private readonly threadLimit: number,
  ) {
    const ring = (this.ring = openRing(entries, requestPump));
    try {
      this.slab = newBlock(entries * slotBytesFor(entries));
    } catch (error) {
      ring.close();
      throw error;
    }
    this.planner = new Planner(threadLimit);
    ring.allowWorkers(threadLimit);
    this.endExitWatch = atWorkerExit(() => ring.pending === 0 && this.release());
  }

  submit(submission: Submission): void {
    this.counts.operations += submission.calls.length;
    submission.slot = IN_BACKLOG;
    this.backlog.append(submission);
    this.wake();
  }

  withdraw(submission: Submission): boolean {
    if (submission.slot !== IN_BACKLOG) return false;
    submission.slot = OUTSIDE;
    this.backlog.remove(submission);
    this.settle();
    return true;
  }

  interrupt({ slot }: Submission): void {
    this.interruptJobs([this.jobs[slot]], 'stop');
  }

  cutShort({ slot }: Submission): void {
    this.interruptJobs([this.jobs[slot]], 'cut');
  }

  submissions(): Submission[] {
    const all = this.jobs.flatMap((job) => job.submission ?? []);
    for (let waiting = this.backlog.first; waiting !== undefined; waiting = waiting.next) all.push(waiting);
    return all;
  }

  allocate(size: number): Buffer {
    return this.planner.allocate(size);
  }

  isRegistered(bytes: Uint8Array): boolean {
    return this.planner.addressOf(bytes) !== undefined;
  }

  stats(): IoStats {
    return { ...this.counts, wakeups: this.fallback?.stats().wakeups ?? 0 };
  }

  close(onClosed: () => void): void {
    this.onClosed = onClosed;
    this.wake();
  }

  isReady(): boolean {
    return this.ring.isReady() || this.canStart() || this.onClosed !== undefined;
  }

  poll(): void {
    deferWakes();
    if (this.canStart()) this.counts.batches++;
    while (this.canStart()) (this.idle.pop() ?? this.addJob()).start(this.backlog.shift()!);
    this.ring.enter();
    this.ring.reap(this.onResult);
    if (this.onClosed !== undefined) this.finishClose(this.onClosed);
    flushWakes();
    this.settle();
  }

  wait(timeout: number): boolean {
    return this.ring.wait(timeout);
  }

  /** A cancellation can miss a request that is just passing from one of the kernel's queues to another. */
  heartbeat(): void {
    this.interruptJobs(this.jobs, undefined);
  }

  push(operation: Operation, tag: number): void {
    this.ring.push(operation, tag);
    this.wake();
  }

  threads(): Backend {
    return (this.fallback ??= new ThreadBackend(this.entries, this.threadLimit));
  }

  onEnd(job: Job): void {
    this.idle.push(job);
    if (this.backlog.size > 0) this.wake();
  }

  private readonly onResult = (tag: number, result: number): void => {
    if (tag !== UNTAGGED) this.jobs[tag].onResult(result);
  };

  private interruptJobs(jobs: readonly Job[], ending: Ending | undefined): void {
    deferWakes();
    for (const job of jobs) job.interrupt(ending);
    flushWakes();
  }

  private canStart(): boolean {
    return this.backlog.size > 0 && (this.idle.length > 0 || this.jobs.length < this.entries);
  }

  private addJob(): Job {
    const [slot, size] = [this.jobs.length, slotBytesFor(this.entries)];
    const bytes = this.slab.bytes.subarray(slot * size, (slot + 1) * size);
    return (this.jobs[slot] = new Job(this, slot, { bytes, address: this.slab.address + slot * size, free() {} }));
  }

  private wake(): void {
    if (!this.watched) addSource(this);
    this.watched = true;
    requestPump();
  }

  /** Keeps the process alive exactly while the ring has something to do. The threads see to their own calls. */
  private settle(): void {
    if (!this.watched || this.ring.pending > 0 || this.isReady()) return;
    this.watched = false;
    removeSource(this);
  }

  private finishClose(onClosed: () => void): void {
    this.onClosed = undefined;
    this.release();
    if (this.fallback === undefined) onClosed();
    else this.fallback.close(onClosed);
  }

  /** Only when no job has a request in the ring. */
  private release(): void {
    this.endExitWatch();
    this.ring.close();
    this.slab.free();
    this.jobs.length = this.idle.length = 0;
  }
}

/** `undefined` stands for threads. */
export function kernelBackendIf(wanted: unknown, entries: number, threads: number): Backend | undefined {
  if (wanted === 'threads') return undefined;
  if (wanted !== 'kernel' && wanted !== 'auto') {
    throw wrongType('IoQueue', "backend to be 'threads', 'kernel' or 'auto'", wanted);
  }
  try {
    return new KernelBackend(entries, threads);
  } catch (error) {
    if (wanted === 'kernel') throw error;
    return undefined;
  }
}
