import { Dialer } from './dialer.js';
import type { DrainingWorker } from './draining-worker.js';
import { Retrier } from './retrier.js';

/** Keeps one of BullMQ's workers taking jobs, and starts another whenever that one fails. */
export class Intake {
  private readonly retrier: Retrier;
  private readonly dialer: Dialer<DrainingWorker>;
  /** The current worker's loop, once it has started. */
  private served: Promise<void> | undefined;

  constructor(open: () => DrainingWorker, onError: (error: unknown) => void) {
    this.retrier = new Retrier(onError);
    this.dialer = new Dialer(
      () => open().on('error', onError),
      (worker) => worker.hangUp(),
      this.retrier,
    );
    void this.serve();
  }

  get worker(): DrainingWorker {
    return this.dialer.current;
  }

  /** Takes no more jobs. Resolves once those that it has taken have ended. */
  async stop(): Promise<void> {
    this.retrier.end();
    if (this.served === undefined) return;
    this.worker.stopTaking();
    await this.served;
  }

  private async serve(): Promise<void> {
    while (!this.retrier.hasEnded) {
      const worker = await this.dialer.ready().catch(this.retrier.report);
      if (worker === undefined || this.retrier.hasEnded) continue;
      await (this.served = worker.run().catch(this.retrier.report));
      this.served = undefined;
      this.dialer.discard();
    }
  }
}
