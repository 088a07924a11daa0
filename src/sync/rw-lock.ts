import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { holding } from './permits.js';
import { WaitQueue } from './wait-queue.js';

type Access = 'read' | 'write';

/**
 * A lock for many readers or one writer, first come, first served: a waiting writer holds back later readers. It is not
 * re-entrant.
 *
 * @example
 * ```ts
 * const lock = new RwLock();
 * await run(whenAll(lock.withRead(sleep(5)), lock.withRead(sleep(5)), lock.withWrite(sleep(5))));
 * ```
 */
export class RwLock {
  private readonly queue = new WaitQueue<Access>();
  private readonly holders = { read: 0, write: 0 };
  private readonly reading = this.side('read');
  private readonly writing = this.side('write');

  /** Runs `sender` while no writer runs. A stop while it waits takes nothing. */
  withRead<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>> {
    return holding('RwLock.withRead', ...this.reading, sender);
  }

  /** Runs `sender` while nobody else runs. A stop while it waits takes nothing. */
  withWrite<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>> {
    return holding('RwLock.withWrite', ...this.writing, sender);
  }

  private side(access: Access): [acquire: Sender<void>, release: () => void] {
    const giveBack = (): void => {
      this.holders[access]--;
      this.admitWaiters();
    };
    const tryNow = (): boolean => this.queue.size === 0 && this.tryTake(access);
    return [this.queue.wait({ data: access, tryNow, giveBack, onLeave: () => this.admitWaiters() }), giveBack];
  }

  private tryTake(access: Access): boolean {
    const { holders } = this;
    if (holders.write > 0 || (access === 'write' && holders.read > 0)) return false;
    holders[access]++;
    return true;
  }

  private admitWaiters(): void {
    deferWakes();
    while (this.queue.size > 0 && this.tryTake(this.queue.peek()!)) this.queue.wakeOne();
    flushWakes();
  }
}
