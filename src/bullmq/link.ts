import { Queue, type DefaultJobOptions, type QueueBaseOptions } from 'bullmq';
import { outsideContext } from '../driver/context.js';
import type { JobData } from '../job/format.js';
import { backendOf, hangUp, script } from './backend.js';
import { Collector } from './collector.js';
import { STOP_REQUESTED } from './conventions.js';
import { Dialer } from './dialer.js';
import { EventReader, type QueueEvent } from './event-reader.js';
import { patientConnection, type QueueOptions } from './options.js';
import { Retrier, type Patience } from './retrier.js';

const MARKER = 'senders-missing';

/** For commands that an operation is waiting on. */
export const PROMPTLY: Patience = { longestPause: 250 };

/** Adds an event, and trims the stream to the queue's own limit, or else to BullMQ's default. */
const publish = /* @__PURE__ */ script<string>(
  'sendersPublish',
  2,
  `
local most = redis.call('HGET', KEYS[2], 'opts.maxLenEvents') or 10000
return redis.call('XADD', KEYS[1], 'MAXLEN', '~', most, '*', 'event', ARGV[1], 'jobId', ARGV[2])`,
);

/** What the caller hears of jobs, its own or not, once or more. It gives a promise if it has to fetch the reply. */
export interface JobListener {
  completed(id: string, returnValue: string): Promise<void> | void;
  failed(id: string, reason: string): Promise<void> | void;
  deleted(id: string): void;
  /** The job is gone, and the stream of events cannot say whether it left a reply. */
  missing(id: string): void;
  error(error: unknown): void;
}

/** A caller's two connections to Redis, and all that it says over them. */
export class Link {
  /** It ends when the link is closed. */
  readonly retrier: Retrier;
  readonly collector: Collector;
  private readonly settings: QueueBaseOptions;
  private readonly dialer: Dialer<Queue<JobData, unknown>>;
  private listening: Promise<void> | undefined;
  private reader: EventReader | undefined;

  constructor(
    private readonly queueName: string,
    options: QueueOptions,
    private readonly listener: JobListener,
  ) {
    this.retrier = new Retrier((error) => listener.error(error));
    this.settings = patientConnection(options);
    // The queue's settings are its owner's, and BullMQ would overwrite them with its defaults.
    const settings = { ...this.settings, skipMetasUpdate: true };
    const open = (): Queue<JobData, unknown> =>
      new Queue<JobData, unknown>(queueName, settings).on('error', this.retrier.report);
    this.dialer = new Dialer(open, hangUp, this.retrier);
    this.collector = new Collector(() => this.queue, this.retrier);
  }

  private get queue(): Queue<JobData, unknown> {
    return this.dialer.current;
  }

  /** No job may be added before this resolves. If it rejects, the next call tries again. */
  listen(): Promise<void> {
    return (this.listening ??= outsideContext(() => this.startReader()).catch((error: unknown) => {
      this.listening = undefined;
      throw error;
    }));
  }

  /** Adding an id twice, as a reconnect may, adds one job. */
  async add(jobId: string, name: string, data: JobData, options: DefaultJobOptions): Promise<void> {
    await this.queue.add(name, data, { ...options, jobId });
  }

  /** Tells the listener if the job has finished or gone, and says so. This makes up for events that were missed. */
  async check(id: string): Promise<boolean> {
    const [status, text] = (await backendOf(this.queue).isFinished(id, true)) as [number, string | null];
    // A worker's script was refused between finishing the job and writing its reply, and that worker will try again.
    if (status > 0 && typeof text !== 'string') return false;
    if (status === 1) await this.listener.completed(id, text!);
    else if (status === 2) await this.listener.failed(id, text!);
    else if (status === -1) await this.confirmMissing(id);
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

  close(): void {
    this.retrier.end();
    hangUp(this.queue);
    this.reader?.close();
  }

  private async startReader(): Promise<void> {
    await this.dialer.ready();
    // Reading from a known event on, which is older than any job of ours, so that no reply comes before we listen.
    const after = await this.mark('');
    if (this.retrier.hasEnded) return;
    this.reader = new EventReader(this.queueName, this.settings, this.retrier);
    void this.reader.read(after, (event) => this.dispatch(event));
  }

  private dispatch({ event, jobId, returnvalue, failedReason }: QueueEvent): void {
    if (event === 'completed') void this.listener.completed(jobId, returnvalue);
    else if (event === 'failed') void this.listener.failed(jobId, failedReason);
    else if (event === 'removed' || event === MARKER) this.listener.deleted(jobId);
  }

  /** The job may have been removed after it finished. If so, its reply is ahead of this marker in the stream. */
  private async confirmMissing(id: string): Promise<void> {
    const marker = await this.mark(id).catch(this.retrier.report);
    if (marker === undefined || this.reader?.isFailing) this.listener.missing(id);
  }

  private mark(jobId: string): Promise<string> {
    const { queue } = this;
    return publish(queue, [queue.toKey('events'), queue.toKey('meta'), MARKER, jobId]);
  }
}
