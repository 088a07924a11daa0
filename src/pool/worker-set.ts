import { SHARE_ENV, Worker, type Transferable } from 'node:worker_threads';
import { hold, release } from '../driver/trampoline.js';
import type { ArenaMemory } from '../lockfree/arena.js';
import { connectMailboxes, Mailbox, MailFlag, newAddress } from '../threads/mailbox.js';
import type { Board } from '../threads/shared-task-queue.js';
import { openBody } from './body.js';
import type { ExitNotice, FromWorker, ToSupervisor, ToWorker } from './messages.js';
import type { Settings } from './options.js';
import { sharedNow } from './slots.js';
import { source as supervisorSource } from './supervisor.generated.js';
import { source as workerSource } from './worker.generated.js';

/** The caller's record of one worker. */
export interface Member {
  readonly seat: number;
  readonly mailbox: Mailbox<ToWorker, FromWorker>;
  /** Whether its setup has succeeded. */
  ready: boolean;
  /** Whether it has been told to go, or is being killed. */
  leaving: boolean;
  /** When it last finished a task, or else when it was started. */
  lastActive: number;
}

export interface CrewListener {
  onSpawn(): void;
  /** It knows nothing of what an earlier one was told. */
  onNewSupervisor(): void;
  onLetter(member: Member, letter: Exclude<FromWorker, { type: 'ready' }>, body: unknown): void;
  /** The thread has gone, and all its letters have been read. */
  onExit(member: Member, exitCode: number, error: unknown): void;
  /** There is mail, and the pool may not be watching for it. */
  onNudge(): void;
}

/** A pool's workers, as the caller sees them: starts and ends them through the supervisor, and carries their mail. */
export class Crew {
  readonly members = new Map<number, Member>();
  readonly mail: MailFlag;
  private supervisor: { thread: Worker; mailbox: Mailbox<never, ExitNotice> } | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly board: Board,
    private readonly arena: ArenaMemory,
    private readonly listener: CrewListener,
  ) {
    this.mail = new MailFlag(newAddress(board.callerBell));
    board.bells.forEach((_, seat) => board.markEmpty(seat));
  }

  /** The workers that are not leaving. */
  staying(): Member[] {
    return [...this.members.values()].filter((member) => !member.leaving);
  }

  /** Starts workers until `wanted` are staying, as far as there are free seats. */
  growTo(wanted: number): void {
    const { threads } = this.settings;
    if (this.members.size === threads) return;
    for (let seat = 0, count = this.staying().length; seat < threads && count < wanted; seat++) {
      if (this.members.has(seat)) continue;
      this.spawn(seat);
      count++;
    }
  }

  /** Throws, having sent nothing, if the order cannot be cloned. */
  order(order: ToSupervisor, transfer?: readonly Transferable[]): void {
    // With no supervisor there is nothing to forget.
    if (this.supervisor === undefined && order.type !== 'drop' && order.type !== 'keep') {
      this.supervisor = this.startSupervisor();
      this.listener.onNewSupervisor();
    }
    this.supervisor?.thread.postMessage(order, transfer);
  }

  /** The worker finishes what it holds, runs its teardown and exits. */
  retire(member: Member): void {
    if (!member.leaving) member.mailbox.send({ type: 'retire' });
    member.leaving = true;
  }

  kill(member: Member): void {
    member.leaving = true;
    this.order({ type: 'kill', seat: member.seat });
  }

  readMail(): void {
    if (!this.mail.lower()) return;
    for (const member of this.members.values()) this.readMailOf(member);
    this.supervisor?.mailbox.drain(({ seat, exitCode }, body) => {
      const member = this.members.get(seat);
      if (member !== undefined) this.bury(member, exitCode, openBody("WorkerPool: a worker's error", body));
    });
  }

  /** Ends the supervisor, and with it any worker that is left. */
  disband(): void {
    for (const member of this.members.values()) member.mailbox.close();
    this.members.clear();
    this.supervisor?.mailbox.close();
    const thread = this.supervisor?.thread;
    this.supervisor = undefined;
    void thread?.terminate();
    thread?.unref();
  }

  private readMailOf(member: Member): void {
    member.mailbox.drain((letter, body) => {
      if (letter.type !== 'ready') return this.listener.onLetter(member, letter, body);
      member.ready = true;
      member.lastActive = sharedNow();
    });
  }

  private bury(member: Member, exitCode: number, error: unknown): void {
    this.board.markEmpty(member.seat);
    this.readMailOf(member);
    member.mailbox.close();
    this.members.delete(member.seat);
    this.listener.onExit(member, exitCode, error);
  }

  private spawn(seat: number): void {
    const { concurrency, setup, teardown, resourceLimits, execArgv, env, workerData } = this.settings;
    const address = newAddress(this.board.bells[seat]);
    const [near, far] = connectMailboxes(this.mail.address, address);
    const mailbox = new Mailbox<ToWorker, FromWorker>(near);
    this.members.set(seat, { seat, mailbox, ready: false, leaving: false, lastActive: sharedNow() });
    const { arena } = this;
    const brief = { board: this.board.memory, arena, seat, address, mailbox: far, concurrency, setup, teardown };
    const options = { resourceLimits, execArgv };
    this.order({ type: 'spawn', source: workerSource, brief, options, env, workerData }, [far.port]);
    this.listener.onSpawn();
  }

  private startSupervisor(): NonNullable<Crew['supervisor']> {
    const [near, far] = connectMailboxes(this.mail.address, this.mail.address);
    const thread = new Worker(supervisorSource, {
      eval: true,
      env: SHARE_ENV,
      workerData: far,
      transferList: [far.port],
    });
    let failure: unknown;
    thread.on('message', () => this.listener.onNudge());
    thread.on('error', (error) => (failure = error));
    thread.on('exit', (exitCode) => {
      if (this.supervisor?.thread !== thread) return;
      this.supervisor = undefined;
      hold();
      for (const member of [...this.members.values()]) this.bury(member, exitCode, failure);
      release();
      this.listener.onNudge();
    });
    // Pending tasks keep the process alive; threads do not (law 9).
    thread.unref();
    return { thread, mailbox: new Mailbox(near) };
  }
}
