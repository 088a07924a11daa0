import { afterRealTime, LONGEST_HOST_DELAY } from '../../driver/host-timer.js';
import { LinkedList, type Linked } from '../../util/linked-list.js';
import { headerOf, makeFrame, markStopped, READY, RESULT, STEP, STOP, typeOf } from '../frames.js';
import { WorkerProcess, type WorkerEnd, type WorkerPlan } from './worker-process.js';

export interface PoolPlan extends WorkerPlan {
  readonly processes: number;
  readonly killAfter: number;
}

/** How a task ended without a result. */
export interface Loss {
  readonly why: 'withdrawn' | 'killed' | 'died' | 'failedToStart';
  /** The last of its steps that is known to have begun. */
  readonly step: number;
  /** Absent if it was withdrawn. */
  readonly end: WorkerEnd | undefined;
}

/** Neither method throws. */
export interface TaskListener {
  /** A frame from the task's worker: errors that it has suppressed, or its result, which is the last. */
  onFrame(frame: Uint8Array): void;
  onLoss(loss: Loss): void;
}

/** What a pool needs of its workers, whichever thread has started them. */
export interface Workers {
  /**
   * Returns what stops the task.
   *
   * @param isHandler - A handler of an error or a stop runs even if it is stopped while it waits.
   */
  add(frame: Uint8Array, isHandler: boolean, listener: TaskListener): () => void;
  /** Every task ends, and each only once its worker has gone. */
  killAll(): void;
  /** No task may be added after this. Resolves once all have ended, and the workers have gone. */
  retire(): Promise<void>;
}

interface Task extends Linked<Task> {
  readonly frame: Uint8Array;
  readonly isHandler: boolean;
  readonly listener: TaskListener;
  step: number;
  /** How often it went to a worker that died without reading it. New workers that do so too must not start a loop. */
  resent: number;
  /** A `condemned` task is one whose worker is being killed for it. */
  state: 'wanted' | 'stopped' | 'condemned';
  /** `undefined` while it is in the list of those that wait. */
  worker?: WorkerProcess | undefined;
  clearKillTimer?: () => void;
}

/** Hands tasks to child processes of this thread, one at a time each, so that a crash takes only one with it. */
export class WorkerProcesses implements Workers {
  /** Those that have not ended. */
  private readonly tasks = new Set<Task>();
  private readonly waiting = new LinkedList<Task>();
  private readonly workers = new Map<WorkerProcess, Task | 'starting' | 'idle'>();
  /** Set once it is retiring. */
  private onGone: (() => void) | undefined;

  constructor(private readonly plan: PoolPlan) {}

  add(frame: Uint8Array, isHandler: boolean, listener: TaskListener): () => void {
    const task: Task = {
      frame,
      isHandler,
      listener,
      step: 0,
      resent: 0,
      state: 'wanted',
      previous: undefined,
      next: undefined,
    };
    if (this.tasks.size === 0) this.keepProcessAlive(true);
    this.tasks.add(task);
    this.waiting.append(task);
    this.dispatch();
    return () => this.stop(task);
  }

  killAll(): void {
    for (const task of this.tasks) task.state = 'condemned';
    for (const worker of this.workers.keys()) worker.kill();
    this.loseWaiting('withdrawn');
  }

  retire(): Promise<void> {
    return new Promise((resolve) => {
      this.onGone = resolve;
      this.dispatch();
    });
  }

  private stop(task: Task): void {
    if (task.state !== 'wanted' || !this.tasks.has(task)) return;
    task.state = 'stopped';
    if (task.worker !== undefined) {
      task.worker.send(makeFrame(STOP));
      this.startKillTimer(task);
    } else if (task.isHandler) markStopped(task.frame);
    else this.lose(task, 'withdrawn');
  }

  private dispatch(): void {
    let starting = 0;
    for (const [worker, doing] of this.workers) {
      if (this.waiting.size === 0) break;
      if (doing === 'starting') starting++;
      else if (doing === 'idle' && worker.isUsable) this.assign(worker, this.waiting.shift()!);
    }
    for (; starting < this.waiting.size && this.workers.size < this.plan.processes; starting++) this.startWorker();
    this.leaveIfRetiring();
  }

  private startWorker(): void {
    const worker: WorkerProcess = new WorkerProcess(
      this.plan,
      (frame) => this.onFrame(worker, frame),
      (end) => this.onEnd(worker, end),
    );
    this.workers.set(worker, 'starting');
  }

  private leaveIfRetiring(): void {
    if (this.onGone === undefined || this.waiting.size > 0) return;
    for (const [worker, doing] of this.workers) {
      if (doing === 'starting') worker.kill();
      else if (doing === 'idle') worker.dismiss();
    }
    if (this.workers.size === 0) this.onGone();
  }

  private assign(worker: WorkerProcess, task: Task): void {
    this.workers.set(worker, task);
    task.worker = worker;
    worker.send(task.frame);
    if (task.state === 'stopped') this.startKillTimer(task);
  }

  private startKillTimer(task: Task): void {
    if (this.plan.killAfter > LONGEST_HOST_DELAY) return;
    task.clearKillTimer = afterRealTime(this.plan.killAfter, () => {
      task.state = 'condemned';
      task.worker!.kill();
    });
  }

  private onFrame(worker: WorkerProcess, frame: Uint8Array): void {
    const task = this.workers.get(worker);
    const type = typeOf(frame);
    if (type === READY) return this.setIdle(worker);
    if (typeof task !== 'object') return;
    if (type === STEP) return void (task.step = headerOf(frame) as number);
    if (type === RESULT) {
      this.forget(task);
      this.setIdle(worker);
    }
    task.listener.onFrame(frame);
  }

  private setIdle(worker: WorkerProcess): void {
    this.workers.set(worker, 'idle');
    this.dispatch();
  }

  private onEnd(worker: WorkerProcess, end: WorkerEnd): void {
    const doing = this.workers.get(worker)!;
    this.workers.delete(worker);
    if (doing === 'starting') return this.onFailedStart(end);
    if (doing !== 'idle') {
      // A worker that died between tasks may have been sent one before that was known.
      if (end.leftUnread && doing.state === 'wanted' && doing.resent < this.plan.processes) this.resend(doing);
      else this.lose(doing, doing.state === 'condemned' ? 'killed' : 'died', end);
    }
    this.dispatch();
  }

  private resend(task: Task): void {
    task.worker = undefined;
    task.resent++;
    this.waiting.prepend(task);
  }

  /** With no worker left that may start, waiting tasks would wait for ever, and another start would fail the same way. */
  private onFailedStart(end: WorkerEnd): void {
    if (this.workers.size === 0) this.loseWaiting('failedToStart', end);
    this.leaveIfRetiring();
  }

  private loseWaiting(why: Loss['why'], end?: WorkerEnd): void {
    while (this.waiting.first !== undefined) this.lose(this.waiting.first, why, end);
  }

  private lose(task: Task, why: Loss['why'], end?: WorkerEnd): void {
    this.forget(task);
    this.leaveIfRetiring();
    task.listener.onLoss({ why, step: task.step, end });
  }

  private forget(task: Task): void {
    task.clearKillTimer?.();
    this.tasks.delete(task);
    if (task.worker === undefined) this.waiting.remove(task);
    if (this.tasks.size === 0) this.keepProcessAlive(false);
  }

  private keepProcessAlive(keeps: boolean): void {
    for (const worker of this.workers.keys()) worker.keepProcessAlive(keeps);
  }
}
