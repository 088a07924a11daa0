import { ERROR, type Completion } from '../../core/outcome.js';
import type { Mailbox } from '../../threads/mailbox.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { Encoding } from '../../wire/encoder.js';
import { cannotCross, pack, type PackedValue } from '../../wire/packed-value.js';
import { withoutPlatformObjects } from '../../wire/platform-objects.js';
import { transferListOf } from '../../wire/transfer.js';
import { Parcel } from '../shared/body.js';
import type { FromWorker } from '../shared/messages.js';
import type { Slots } from '../shared/slots.js';
import type { HeldTask } from './held-task.js';

/**
 * A job's reply has to refuse a `URL` and its like. One can reach the pool's caller as `{}`, too late to be noticed, so
 * for a job the check is made here.
 */
function fitted({ carried }: HeldTask, packed: PackedValue): PackedValue {
  return carried?.isJob ? withoutPlatformObjects(packed) : packed;
}

/** How a worker hands a task's outcome back: in its slot if it can, and otherwise by mail. */
export class Outbox {
  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly slots: Slots,
    private readonly mailbox: Pick<Mailbox<FromWorker, unknown>, 'send'>,
  ) {}

  /** Call it only after the shared queue's `finish` has succeeded. */
  sendResult(task: HeldTask, channel: Completion, value: unknown): void {
    const { slots } = this;
    const { slot, mailed } = task;
    if (task.carried?.isJob === true && typeof value === 'object') return this.mail(task, channel, value, undefined);
    slots.writeChannel(slot, channel);
    if (!mailed && slots.storeIfNumber(slot, value)) return this.queue.publish(slot);
    const moved = transferListOf(value);
    const encoding = slots.encode(slot, value, moved);
    if (!mailed && moved === undefined && encoding && slots.store(slot, encoding)) this.queue.publish(slot);
    else this.mail(task, channel, value, encoding);
  }

  sendSuppressed(task: HeldTask, errors: unknown[]): void {
    task.mailed = true;
    // Inside an error, whatever cannot be cloned crosses as text.
    this.mailbox.send({ type: 'suppressed', slot: task.slot }, fitted(task, pack(new AggregateError(errors))));
  }

  private mail(task: HeldTask, channel: Completion, value: unknown, encoding: Encoding | undefined): void {
    const { slot } = task;
    try {
      const [body, moved] = new Parcel(value, encoding).toPost();
      this.mailbox.send({ type: 'result', slot, channel }, 'bytes' in body ? body : fitted(task, body), moved);
    } catch (cause) {
      const what = channel === ERROR ? 'WorkerPool: what the task threw' : "WorkerPool: the task's result";
      this.mailbox.send({ type: 'result', slot, channel: ERROR }, pack(cannotCross(what, cause)));
    }
  }
}
