import { ERROR, type Completion } from '../core/outcome.js';
import type { Mailbox } from '../threads/mailbox.js';
import type { SharedTaskQueue } from '../threads/shared-task-queue.js';
import { cannotCross, pack } from '../wire/packed-value.js';
import { transferListOf } from '../wire/transfer.js';
import { makeBody } from './body.js';
import type { HeldTask } from './held-task.js';
import type { FromWorker } from './messages.js';
import type { Slots } from './slots.js';

/** How a worker hands a task's outcome back: in its slot if it can, and otherwise by mail. */
export class Outbox {
  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly slots: Slots,
    private readonly mailbox: Pick<Mailbox<FromWorker, unknown>, 'send'>,
  ) {}

  /** For a task that the shared queue has as done. */
  sendResult({ slot, mailed }: HeldTask, channel: Completion, value: unknown): void {
    if (!mailed && this.store(slot, channel, value)) this.queue.publish(slot);
    else this.mail(slot, channel, value);
  }

  sendSuppressed(task: HeldTask, errors: unknown[]): void {
    task.mailed = true;
    // Inside an error, whatever cannot be cloned crosses as text.
    this.mailbox.send({ type: 'suppressed', slot: task.slot }, pack(new AggregateError(errors)));
  }

  /** Returns false if the result has to go by mail. */
  private store(slot: number, channel: Completion, value: unknown): boolean {
    this.slots.writeChannel(slot, channel);
    if (this.slots.storeIfNumber(slot, value)) return true;
    if (transferListOf(value) !== undefined) return false;
    const encoding = this.slots.encode(slot, value, this.slots.arena.largestBlock);
    return encoding !== undefined && this.slots.store(slot, encoding);
  }

  private mail(slot: number, channel: Completion, value: unknown): void {
    try {
      this.mailbox.send({ type: 'result', slot, channel }, ...makeBody(value));
    } catch (cause) {
      const what = channel === ERROR ? 'WorkerPool: what the task threw' : "WorkerPool: the task's result";
      this.mailbox.send({ type: 'result', slot, channel: ERROR }, pack(cannotCross(what, cause)));
    }
  }
}
