import { QueueFullError, WorkerLostError } from '../../core/errors.js';
import { VALUE } from '../../core/outcome.js';
import type { Placer } from '../../threads/dispatcher.js';
import { ownError } from '../../util/caller-stack.js';
import { Inputs } from './inputs.js';
import type { Pool } from './pool.js';
import { ProgramTable } from './program-table.js';
import type { PoolTask } from './task.js';

/** Writes each task of a pool into its slot: its program, its channel and its input. */
export class TaskPlacer implements Placer<PoolTask> {
  readonly inputs: Inputs;
  readonly programs: ProgramTable;

  constructor(private readonly pool: Pool) {
    const { queue, workers, slots } = pool;
    this.inputs = new Inputs(queue, slots, workers);
    this.programs = new ProgramTable(
      (order) => workers.order(order),
      () => pool.tasks.inSlots().map(({ slot }) => slots.program(slot)),
    );
  }

  place(task: PoolTask, slot: number): boolean {
    const { slots, tasks } = this.pool;
    if (this.inputs.buffers.isFull && tasks.size === 1 && task.relayed === undefined) this.inputs.buffers.startAfresh();
    try {
      slots.writeStep(slot, 0);
      this.check(task, slot);
      if (task.channel !== VALUE) slots.writeStopped(slot, task.isStopped);
      slots.writeChannel(slot, task.channel, task.accompanied !== undefined);
      slots.writeProgram(slot, this.programs.numberOf(task.program), task.isLongLived);
      return this.inputs.enqueue(task, slot);
    } catch (error) {
      this.pool.evict(task, error);
      return true;
    }
  }

  isStalled(): boolean {
    return this.inputs.budget.isStalled();
  }

  vacate(task: PoolTask, slot: number, isHeldBack: boolean): void {
    task.stepsBegun = this.pool.slots.step(slot) + 1;
    if (!isHeldBack) this.pool.slots.clear(slot);
    this.inputs.vacate(task);
  }

  private check({ worker, isLongLived }: PoolTask, slot: number): void {
    const { queue, workers } = this.pool;
    if (worker !== undefined && workers.handles.get(worker.threadIndex) !== worker) {
      throw ownError(new WorkerLostError('WorkerPool: the worker ended before this task reached it.'));
    }
    if (isLongLived && !queue.isSpare(slot)) {
      throw ownError(
        new QueueFullError(
          `WorkerPool.stream: ${queue.spareSlots} streams are open already. Finish or leave some of them first.`,
        ),
      );
    }
  }
}
