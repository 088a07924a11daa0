import { WorkerLostError } from '../../core/errors.js';
import { addSource, removeSource, requestPump, threadDoorbell, type Source } from '../../driver/sources.js';
import { setRealTimer } from '../../driver/timers.js';
import { hold, release } from '../../driver/trampoline.js';
import { Dispatcher } from '../../threads/dispatcher.js';
import { Board } from '../../threads/shared-task-queue.js';
import { pack, unpack, type Parcel } from '../../wire/packed-value.js';
import type { Backend, IoStats, Submission } from '../backend.js';
import { CHUNK_BYTES, feedOffset, OUT_OF_REACH, type FromThread } from './messages.js';
import { Stager } from './slot-codec.js';
import { slotBytesFor } from './slots.js';
import { ThreadCrew, type IoThread, type ThreadListener } from './thread-set.js';

/** An entry that no thread has taken after this long is held up behind a slow call, and gets another thread. */
const STALL_MS = 2;

/** Makes system calls on threads that take them from a board. */
export class ThreadBackend implements Backend, Source, ThreadListener {
  private readonly board: Board;
  private readonly entries: Dispatcher<Submission>;
  private readonly crew: ThreadCrew;
  private readonly stager: Stager;
  private readonly counts = { operations: 0, batches: 0, wakeups: 0 };
  private unpublished = false;
  private watched = false;
  private clearStallTimer: (() => void) | undefined;
  private onClosed: (() => void) | undefined;

  constructor(entries: number, threads: number) {
    this.board = Board.create(entries, slotBytesFor(entries), threads, threadDoorbell());
    this.crew = new ThreadCrew(this.board, this);
    this.stager = new Stager(this.board.memory, this.crew.regions);
    this.entries = new Dispatcher(this.board, {
      place: (submission, slot) => {
        this.stager.stage(submission, slot);
        this.board.offer(slot);
        this.unpublished = true;
        return true;
      },
    });
    this.crew.grow();
  }

  submit(submission: Submission): void {
    this.counts.operations += submission.calls.length;
    this.entries.add(submission);
    this.unpublished = true;
    if (!this.watched) this.watch(true);
    requestPump();
  }

  withdraw(submission: Submission): boolean {
    if (!this.entries.withdraw(submission)) return false;
    if (this.entries.size === 0) this.watch(false);
    else requestPump();
    return true;
  }

  cutShort({ slot }: Submission): void {
    this.board.requestStop(slot);
  }

  submissions(): Submission[] {
    return this.entries.entries();
  }

  allocate(size: number): Buffer {
    return this.crew.regions.allocate(size);
  }

  isRegistered(bytes: Uint8Array): boolean {
    return this.crew.regions.regionOf(bytes) !== OUT_OF_REACH;
  }

  stats(): IoStats {
    return { ...this.counts };
  }

  close(onClosed: () => void): void {
    this.onClosed = onClosed;
    this.crew.retire();
    if (this.crew.threads.size === 0) onClosed();
  }

  isReady(): boolean {
    return this.unpublished || this.board.hasFinished() || this.crew.mail.isUp || this.entries.canAdvance();
  }

  poll(): void {
    hold();
    this.reap();
    this.crew.readMail();
    this.entries.advance();
    if (this.unpublished) this.publish();
    release();
    if (this.entries.size === 0) this.watch(false);
  }

  heartbeat(): void {
    this.poll();
    this.crew.giveUpOnLateStarters();
  }

  onLetter(thread: IoThread, letter: Exclude<FromThread, { type: 'ready' }>, body: unknown): void {
    const { slot } = letter;
    if (letter.type === 'describe') return this.describe(thread, slot);
    const submission = this.entries.at(slot)!;
    const results = unpack(body as Parcel) as unknown[];
    let error = letter.type === 'end' && letter.failed ? results.pop() : undefined;
    try {
      this.stager.addResults(submission, slot, results);
    } catch (cause) {
      error ??= cause;
    }
    if (letter.type === 'end') return this.end(submission, error);
    const { bytes } = submission.calls[letter.call];
    const isUsable = error === undefined && !submission.abandoned && bytes!.length > letter.from;
    const chunk = isUsable ? bytes!.subarray(letter.from, letter.from + CHUNK_BYTES) : [];
    thread.feed.set(chunk, feedOffset(letter.from));
    thread.mailbox.send({ type: 'answer' }, chunk.length);
  }

  onExit(thread: IoThread, cause: unknown): void {
    this.reap();
    const lost = (what: string): Error => new WorkerLostError(`IoQueue: ${what} (${String(cause)}).`, { cause });
    for (const held of this.entries.onBoard()) {
      if (this.board.holder(held.slot) === thread.seat)
        this.end(held, lost('a thread ended in the middle of this call'));
    }
    this.entries.recall();
    // The recalled tickets may fill the ring, so that nothing else would lead to a thread that clears them.
    if (this.entries.size > 0) this.unpublished = true;
    if (this.crew.threads.size > 0) return requestPump();
    // Another start would fail the same way.
    if (thread.startingSince !== undefined) this.failAll(lost('its thread failed to start'));
    this.onClosed?.();
    requestPump();
  }

  private describe({ mailbox }: IoThread, slot: number): void {
    try {
      mailbox.send({ type: 'answer' }, pack(this.stager.callsIn(slot)));
    } catch (error) {
      // An option was something that cannot be cloned.
      mailbox.send({ type: 'answer' }, pack(error));
    }
  }

  private publish(): void {
    this.unpublished = false;
    this.counts.batches++;
    if (this.board.wakeOne()) this.counts.wakeups++;
    if (this.crew.threads.size === 0 && this.entries.size > 0) this.grow();
    if (this.clearStallTimer === undefined && this.entries.size > 0) this.watchForStall();
  }

  /** One thread keeps up with quick calls, and more would only take cores from the caller. So more come only now. */
  private watchForStall(): void {
    const earlier = this.entries.submitted;
    this.clearStallTimer = setRealTimer(STALL_MS, () => {
      this.clearStallTimer = undefined;
      if (!this.board.hasOffers()) return;
      const onBoard = this.entries.onBoard();
      const oldestQueued = onBoard.find(({ slot }) => this.board.holder(slot) < 0);
      if ((oldestQueued?.order ?? -1) < earlier) this.recruit(onBoard);
      if (this.entries.size > 0) this.watchForStall();
    });
  }

  private recruit(onBoard: readonly Submission[]): void {
    const { board, crew } = this;
    for (const seat of new Set(onBoard.map(({ slot }) => board.holder(slot)))) {
      if (seat < 0 || !board.isAvailable(seat)) continue;
      // If its call has ended meanwhile, the thread sees this or hears the bell, and puts it right.
      board.setAvailable(seat, false);
      board.bells[seat].ring();
    }
    board.wakeOne();
    if (!crew.isStarting && !board.bells.some((_, seat) => board.isAvailable(seat))) this.grow();
  }

  private grow(): void {
    try {
      this.crew.grow();
    } catch (error) {
      if (this.crew.threads.size === 0) this.failAll(error);
    }
  }

  private failAll(error: unknown): void {
    hold();
    for (const waiting of this.entries.entries()) if (this.withdraw(waiting)) waiting.end(error);
    release();
  }

  private reap(): void {
    // It ends, because no fiber runs meanwhile, and so hardly a slot is handed out.
    for (let slot; (slot = this.board.reap()) !== undefined;) {
      const submission = this.entries.at(slot)!;
      let error: unknown;
      try {
        this.stager.collect(submission, slot);
      } catch (cause) {
        error = cause;
      }
      this.end(submission, error);
    }
  }

  private end(submission: Submission, error: unknown): void {
    this.entries.remove(submission);
    submission.end(error);
  }

  private watch(watched: boolean): void {
    if (watched !== this.watched) (watched ? addSource : removeSource)(this);
    this.watched = watched;
    if (watched) return;
    this.clearStallTimer?.();
    this.clearStallTimer = undefined;
  }
}
