import { ClosedError, WorkerLostError } from '../core/errors.js';
import type { Fiber, Frame, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { makeLeaf } from '../core/sender.js';
import { runInMicrotask } from '../driver/ready-queue.js';
import { isThreadBlocked } from '../driver/timers.js';
import type { Program } from '../program/program.js';
import type { Remote } from '../program/remote-hop.js';
import { ownError } from '../util/caller-stack.js';
import { Shutdown } from '../util/shutdown.js';
import { WorkerProcesses, type PoolPlan, type Workers } from './children/worker-processes.js';
import { markStopped } from './frames.js';
import { HostedWorkers } from './hosted-workers.js';
import { isSingleExecutable } from './pool-options.js';
import { ProcessTask } from './process-task.js';

const NO_RUNTIME =
  'ProcessPool: a single executable application cannot start workers, for each would run the application again. Use a WorkerPool, or run it with node.';

function enterSubmit(_: Fiber, { first: submit }: Step<() => void>): void {
  submit();
}

/**
 * The caller's half of a process pool. Its workers are children of this thread, which is the quicker way, until the
 * first task that comes while the thread is blocked. From then on they are children of a host thread.
 */
export class Engine implements Remote {
  readonly shutdown = new Shutdown(
    () => this.retireWorkers(),
    () => this.abort(),
  );
  private readonly canStartWorkers = !isSingleExecutable();
  private readonly direct: Workers;
  private hosted: Workers | undefined;
  private directEnd: Promise<void> | undefined;

  constructor(private readonly plan: PoolPlan) {
    this.direct = new WorkerProcesses(plan);
  }

  get width(): number {
    return this.plan.processes;
  }

  refusal(isAccepted = false): Error | undefined {
    if (this.shutdown.refuses(isAccepted))
      return ownError(new ClosedError('ProcessPool: the pool is closed. Start this work before close().'));
    return this.canStartWorkers ? undefined : ownError(new WorkerLostError(NO_RUNTIME));
  }

  /** As with `exec`, whether the thread is blocked is asked a microtask later. */
  send(fiber: Fiber, program: Program, frame: Frame): void {
    const task = new ProcessTask(fiber, program, frame, this.shutdown);
    const bytes = task.toFrame();
    this.shutdown.hold();
    fiber.enqueue(
      runInMicrotask,
      makeLeaf(enterSubmit, () => this.submit(task, bytes)),
    );
  }

  private submit(task: ProcessTask, bytes: Uint8Array): void {
    const { fiber } = task;
    const isHandler = task.channel !== VALUE;
    const isStopped = fiber.stop.stopRequested;
    task.park();
    if (this.shutdown.state === 'overdue' || (isStopped && !isHandler)) {
      task.onLoss({ why: 'withdrawn', step: 0, end: undefined });
    } else {
      // A handler that is sent after a stop must see that from its first line.
      if (isStopped) markStopped(bytes);
      fiber.cancelOnStop({ cancel: this.chooseWorkers().add(bytes, isHandler, task) });
    }
    this.shutdown.release();
  }

  private chooseWorkers(): Workers {
    if (this.hosted === undefined && isThreadBlocked()) {
      this.hosted = new HostedWorkers(this.plan);
      this.directEnd = this.direct.retire();
    }
    return this.hosted ?? this.direct;
  }

  private retireWorkers(): void {
    const ends = [this.directEnd ?? this.direct.retire(), this.hosted?.retire() ?? Promise.resolve()];
    void Promise.all(ends).then(() => this.shutdown.finish());
  }

  private abort(): void {
    this.direct.killAll();
    this.hosted?.killAll();
  }
}
