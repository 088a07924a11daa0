import { QueueEvents, type QueueBaseOptions } from 'bullmq';
import { backendOf, hangUp } from './backend.js';
import { Dialer } from './dialer.js';
import type { Retrier } from './retrier.js';

export type QueueEvent = Readonly<Record<string, string>>;

function eventOf(words: string[]): QueueEvent {
  const event: Record<string, string> = {};
  for (let index = 0; index < words.length; index += 2) event[words[index]] = words[index + 1];
  return event;
}

/**
 * Reads a queue's stream of events, on a connection of its own. BullMQ's own loop never starts if Redis refuses to name
 * the connection, ends at an event that it cannot parse, and pauses for 5 s after any other error.
 */
export class EventReader {
  /** Set from an error until the next events come. */
  isFailing = false;
  private readonly dialer: Dialer<QueueEvents>;

  constructor(
    queueName: string,
    settings: QueueBaseOptions,
    private readonly retrier: Retrier,
  ) {
    const open = (): QueueEvents =>
      new QueueEvents(queueName, { ...settings, autorun: false }).on('error', (error) => this.fail(error));
    this.dialer = new Dialer(open, hangUp, retrier);
  }

  /** Passes on each event after the one with this id, until the retrier ends. */
  async read(after: string, onEvent: (event: QueueEvent) => void): Promise<void> {
    for (let failures = 0; !this.retrier.hasEnded;) {
      try {
        // With a timeout, BullMQ's watchdog would outlive a close and could reconnect. The checks of jobs do its work.
        const streams = await backendOf(await this.dialer.ready()).readEvents(after, 0);
        // A read without a timeout gives nothing only if its client has been closed.
        if (!streams) throw new Error('QueueScheduler: the connection for events gave no answer');
        failures = 0;
        this.isFailing = false;
        for (const [id, words] of streams[0][1]) {
          after = id;
          onEvent(eventOf(words));
        }
      } catch (error) {
        this.fail(error);
        await this.retrier.pause(++failures);
      }
    }
  }

  close(): void {
    hangUp(this.dialer.current);
  }

  private fail(error: unknown): void {
    this.isFailing = true;
    this.retrier.report(error);
  }
}
