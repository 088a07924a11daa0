import { ClosedError, DeadlockError } from '../core/errors.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { outsideStopDelivery } from '../core/stop/token.js';
import { block } from '../driver/block.js';
import { ownError } from '../util/caller-stack.js';
import { HeldHops } from './held-hops.js';

/**
 * A first-in, first-out scheduler whose work runs only inside its `run`, as C++'s `run_loop`.
 *
 * @example
 * ```ts
 * const loop = new RunLoop();
 * const result = run(schedule(loop).pipe(then(() => 'ran'), ensure(() => loop.finish())));
 * loop.run();
 * await result; // 'ran'
 * ```
 */
export class RunLoop implements Scheduler<ClosedError> {
  private finishing = false;
  private closed = false;
  private readonly hops: HeldHops = new HeldHops(this, () => {
    if (this.closed)
      throw ownError(new ClosedError('RunLoop: the loop has finished. Schedule work before run() returns.'));
  });

  /** A sender that completes inside `run`. A stop takes it out of the queue. */
  schedule(): Sender<void, ClosedError> {
    return this.hops.hop;
  }

  /**
   * Blocks the thread and runs the queue, until `finish` has been called and the queue is empty. Meanwhile it drives
   * what `syncWait` does. It throws `DeadlockError` if nothing is left that could call `finish`.
   */
  run(): void {
    const { hops } = this;
    const isDone = (): boolean => this.finishing && hops.size === 0;
    // A timer or another scheduler's job may have queued a hop since the queue was last looked at.
    const onIdle = (canWake: boolean) => (hops.size > 0 ? 'again' : canWake ? 'sleep' : 'leave');
    outsideStopDelivery(() => block({ start() {}, runOwn: () => hops.releaseOne(), isDone, onIdle }));
    if (!isDone()) {
      throw new DeadlockError(
        'RunLoop.run: the queue is empty, and no timer, thread or I/O is pending that could call finish(). Call finish() when the work ends.',
      );
    }
    this.closed = true;
  }

  /** Lets `run` return once the queue is empty. It may be called before `run`. */
  finish(): void {
    this.finishing = true;
  }
}
