import { Worker, type Job, type JobJson } from 'bullmq';
import type { Reply } from '../remote/job/format.js';
import { backendOf } from './backend.js';

/**
 * BullMQ's worker, with its close in two halves. Its own gentle close waits for ever if Redis is unreachable, skips the
 * wait for its jobs if a connection fails meanwhile, and cannot be forced once it has begun.
 */
export class DrainingWorker extends Worker<unknown, Reply> {
  /** Jobs that it has taken, and whose ending Redis has not yet answered. */
  held = 0;

  override async processJob(
    ...args: Parameters<Worker<unknown, Reply>['processJob']>
  ): Promise<void | Job<unknown, Reply>> {
    this.held++;
    try {
      return await super.processJob(...args);
    } finally {
      this.held--;
    }
  }

  /** BullMQ throws on data that is not JSON, and would take that job again for ever. Without its data, it just fails. */
  protected override createJob(json: JobJson, id: string): Job<unknown, Reply> {
    try {
      return super.createJob(json, id);
    } catch {
      return super.createJob({ ...json, data: 'null' }, id);
    }
  }

  /** After this, `run` resolves once the jobs that it holds have ended. Their leases are still renewed. */
  stopTaking(): void {
    this.closing = Promise.resolve();
    // Ends the wait for a rate limit.
    (this['abortDelayController'] as AbortController | null)?.abort();
    backendOf(this)
      .blockingConnection?.disconnect(false)
      .catch(() => {});
  }

  /** Does not wait for Redis. */
  hangUp(): void {
    this.closing = undefined;
    this.close(true).catch(() => {});
    // BullMQ's watchdog may be waiting for this connection, and opens it again on seeing it end.
    backendOf(this).blockingConnection?.client.then(
      (client) => client.on('connecting', () => client.disconnect()),
      () => {},
    );
  }
}
