import { LONGEST_HOST_DELAY } from '../../driver/host-timer.js';
import { headerOf, makeFrame, markStopped, READY, RESULT, STEP, STOP, typeOf } from '../frames.js';
import type { Loss, PoolPlan, Tell } from './messages.js';
import { WorkerProcess, type WorkerEnd } from './worker-process.js';

const NO_END = { exitCode: null, signal: null, failure: undefined };

interface Task {
  readonly id: number;
  readonly frame: Uint8Array;
  readonly isHandler: boolean;
  step: number;
  /** How often it went to a worker that died without reading it. New workers that do so too must not start a loop. */
  resent: number;
  /** A `condemned` task is one whose worker is being killed for it. */
  state: 'wanted' | 'stopped' | 'condemned';
  worker: WorkerProcess | undefined;
  killTimer: NodeJS.Timeout | undefined;
}

/**
 * Hands a pool's tasks to its processes, one at a time each. The queue is on this thread, so that a worker need not wait
 * for a busy caller to get its next task.
 */
export class WorkerProcesses {
  /** Those that have not ended. */
  private readonly tasks = new Map<number, Task>();
  private waiting = new Set<Task>();
  private readonly workers = new Map<WorkerProcess, Task | 'starting' | 'idle'>();
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly plan: PoolPlan,
    private readonly tell: Tell,
  ) {}

  add(id: number, frame: Uint8Array, isHandler: boolean): void {
    const task: Task = {
      id,
      frame,
      isHandler,
      step: 0,
      resent: 0,
      state: 'wanted',
      worker: undefined,
      killTimer: undefined,
    };
    this.tasks.set(id, task);
    this.waiting.add(task);
    this.dispatch();
  }

  stop(id: number): void {
    const task = this.tasks.get(id);
    if (task?.state !== 'wanted') return;
    task.state = 'stopped';
    if (task.worker !== undefined) {
      task.worker.send(makeFrame(STOP));
      this.startKillTimer(task);
    } else if (task.isHandler) markStopped(task.frame);
    else this.lose(task, 'withdrawn', NO_END);
  }

  /** Every task ends, and each only once its worker has gone. */
  killAll(): void {
    for (const task of this.waiting) this.lose(task, 'withdrawn', NO_END);
    for (const task of this.tasks.values()) task.state = 'condemned';
    for (const worker of this.workers.keys()) worker.kill();
  }

  /** Only when no task is left. Resolves once the workers have gone. */
  async dismissAll(): Promise<void> {
    for (const [worker, doing] of this.workers) {
      if (doing === 'starting') worker.kill();
      else worker.dismiss();
    }
    if (this.workers.size > 0) await new Promise<void>((resolve) => (this.onEmpty = resolve));
  }

  private dispatch(): void {
    let starting = 0;
    for (const [worker, doing] of this.workers) {
      if (this.waiting.size === 0) return;
      if (doing === 'starting') starting++;
      else if (doing === 'idle' && worker.isUsable) this.assign(worker, this.waiting.values().next().value!);
    }
    for (; starting < this.waiting.size && this.workers.size < this.plan.processes; starting++) {
      const worker: WorkerProcess = new WorkerProcess(
        this.plan,
        (frame) => this.onFrame(worker, frame),
        (end) => this.onEnd(worker, end),
      );
      this.workers.set(worker, 'starting');
    }
  }

  private assign(worker: WorkerProcess, task: Task): void {
    this.waiting.delete(task);
    this.workers.set(worker, task);
    task.worker = worker;
    worker.send(task.frame);
    if (task.state === 'stopped') this.startKillTimer(task);
  }

  private startKillTimer(task: Task): void {
    if (this.plan.killAfter > LONGEST_HOST_DELAY) return;
    task.killTimer = setTimeout(() => {
      task.state = 'condemned';
      task.worker!.kill();
    }, this.plan.killAfter);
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
    // A part of a buffer would take all of that along.
    this.tell({ type: 'frame', id: task.id }, frame.length < frame.buffer.byteLength ? new Uint8Array(frame) : frame);
  }

  private setIdle(worker: WorkerProcess): void {
    this.workers.set(worker, 'idle');
    this.dispatch();
  }

  private onEnd(worker: WorkerProcess, end: WorkerEnd): void {
    const doing = this.workers.get(worker)!;
    this.workers.delete(worker);
    if (this.workers.size === 0) this.onEmpty?.();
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
    this.waiting = new Set([task, ...this.waiting]);
  }

  /** With no worker left that may start, waiting tasks would wait for ever, and another start would fail the same way. */
  private onFailedStart(end: WorkerEnd): void {
    if (this.workers.size === 0) for (const task of this.waiting) this.lose(task, 'failedToStart', end);
  }

  private lose(task: Task, why: Loss['why'], { exitCode, signal, failure }: Omit<WorkerEnd, 'leftUnread'>): void {
    this.forget(task);
    this.tell({ type: 'taskLost', id: task.id }, { why, step: task.step, exitCode, signal, failure } satisfies Loss);
  }

  private forget(task: Task): void {
    clearTimeout(task.killTimer);
    this.tasks.delete(task.id);
    this.waiting.delete(task);
  }
}
