import { Queue, QueueEvents, type DefaultJobOptions, type QueueEventsListener } from 'bullmq';
import type { JobData } from '../remote/job/format.js';
import { backendOf } from './backend.js';
import { Collector } from './collector.js';
import { STOP_REQUESTED } from './conventions.js';
import { patientConnection, type QueueOptions } from './options.js';

/** BullMQ's own default for the length of the stream of events. */
const MOST_EVENTS = 10_000;
const MARKER = 'senders-missing';

/** What the caller hears of jobs, its own or not, once or more. */
export interface JobListener {
  completed(id: string, reply: unknown): void;
  failed(id: string, reason: string): void;
  deleted(id: string): void;
  error(error: unknown): void;
}

interface Events extends QueueEventsListener<unknown> {
  [MARKER]: (event: { jobId: string }) => void;
}

/** A caller's two connections to Redis, and all that it says over them. */
export class Link {
  /** Set if it could not start, and so never will. */
  isBroken = false;
  /** No job may be added before this resolves. */
  readonly listening: Promise<void>;
  readonly collector: Collector;
  private readonly queue: Queue<JobData, unknown>;
  private events: QueueEvents | undefined;
  private isClosed = false;

  constructor(
    queueName: string,
    options: QueueOptions,
    private readonly listener: JobListener,
  ) {
    const onError = (error: unknown): void => void (this.isClosed || listener.error(error));
    this.queue = new Queue(queueName, patientConnection(options));
    this.queue.on('error', onError);
    this.collector = new Collector(this.queue);
    // Reading from a known event on, which is older than any job of ours, so that no reply comes before we listen.
    this.listening = this.mark('').then((lastEventId) => {
      if (this.isClosed) return;
      // With a timeout, BullMQ's watchdog would outlive a close and could reconnect. `check` does its work here.
      const settings = { ...patientConnection(options), lastEventId, blockingTimeout: 0 };
      const events = (this.events = new QueueEvents(queueName, settings));
      events.on('error', onError);
      events.on('completed', ({ jobId, returnvalue }) => listener.completed(jobId, returnvalue));
      events.on('failed', ({ jobId, failedReason }) => listener.failed(jobId, failedReason));
      events.on('removed', ({ jobId }) => listener.deleted(jobId));
      events.on<Events, typeof MARKER>(MARKER, ({ jobId }) => listener.deleted(jobId));
    });
    this.listening.catch(() => (this.isBroken = true));
  }

  /** Adding an id twice, as a reconnect may, adds one job. */
  async add(jobId: string, name: string, data: JobData, options: DefaultJobOptions): Promise<void> {
    await this.queue.add(name, data, { ...options, jobId });
  }

  /** Tells the listener if the job has finished or gone, and says so. This makes up for events that were missed. */
  async check(id: string): Promise<boolean> {
    const [status, text] = (await backendOf(this.queue).isFinished(id, true)) as [number, string];
    if (status === 1) this.listener.completed(id, JSON.parse(text));
    else if (status === 2) this.listener.failed(id, text);
    // It may have been removed on finishing. If so, its reply is ahead of this marker in the stream.
    else if (status === -1) await this.mark(id);
    return status !== 0;
  }

  async storedReply(id: string): Promise<unknown> {
    return (await this.queue.getJob(id))?.data.reply;
  }

  /** From now on a worker that takes the job does not run it, and one that has it stops it. */
  async requestStop(id: string, request = STOP_REQUESTED): Promise<void> {
    try {
      await this.queue.updateJobProgress(id, request);
    } catch (error) {
      if (!(await this.check(id))) throw error;
    }
  }

  /** After `requestStop`: whether the job is unfinished and no live worker is running it. */
  async isIdle(id: string): Promise<boolean> {
    // The lock is read first: a job that was claimed after that has seen the request.
    const lock = await (await backendOf(this.queue).client).get(`${this.queue.toKey(id)}:lock`);
    return lock === null && !(await this.check(id));
  }

  /** Returns false while a worker holds the job. */
  async remove(id: string): Promise<boolean> {
    return (await this.queue.remove(id)) === 1;
  }

  /** Does not wait, because BullMQ's own close never ends while Redis is unreachable. */
  close(): void {
    this.isClosed = true;
    for (const part of [this.queue, this.events]) {
      if (part === undefined) continue;
      backendOf(part)
        .close(true)
        .catch(() => {});
      part.close().catch(() => {});
    }
  }

  private mark(jobId: string): Promise<string> {
    return backendOf(this.queue).publishEvent({ event: MARKER, jobId }, MOST_EVENTS);
  }
}
