// A message stays in the buffer until its receiver really runs; until then it is only reserved. So a receiver that is
// stopped in between gives back a reservation, and the messages keep their order.
import { mapValue } from '../algorithms/plumbing.js';
import { ClosedError } from '../core/errors.js';
import type { Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { ownError } from '../util/caller-stack.js';
import { checkCount } from '../util/checks.js';
import { Fifo } from '../util/fifo.js';
import { ReceiverQueue, SenderQueue } from './wait-queue.js';

/** What `fail` was given, or `true` after `close`. */
type Closing = true | { readonly error: unknown };

/**
 * A queue of messages between operations, with backpressure.
 *
 * @example
 * ```ts
 * const channel = new Channel<string>(1);
 * const [, message] = await run(whenAll(channel.send('hello'), channel.receive()));
 * ```
 */
export class Channel<T> {
  private readonly buffer = new Fifo<T>();
  private readonly senders = new SenderQueue<T>('channel');
  private readonly receivers = new ReceiverQueue('channel');
  private reserved = 0;
  private closed: Closing | false = false;
  private readonly receiving: Sender<T> = mapValue(
    toStep(
      'Channel.receive',
      this.receivers.wait({ tryNow: () => this.tryReserve(), giveBack: () => this.unreserve() }),
    ),
    () => this.take(),
  );

  /**
   * @param capacity - Messages that may wait for a receiver. With 0, the default, a sender waits for one; it may be
   * `Infinity`.
   */
  constructor(private readonly capacity = 0) {
    checkCount('Channel', 'capacity', capacity, 0, Infinity);
  }

  /** @internal */
  get '~channel'(): true {
    return true;
  }

  /** @internal */
  get '~hasFailed'(): boolean {
    return typeof this.closed === 'object';
  }

  /** Messages that have been sent and that no receiver has claimed. */
  get size(): number {
    return this.buffer.size - this.reserved;
  }

  /**
   * Waits for room and puts `message` in. If it fails or ends stopped, the message was not sent. One that is in stays in,
   * even if its receiver is stopped at the last moment or this send then loses a `whenAny`.
   */
  send(message: T): Sender<void, ClosedError> {
    const tryNow = (): boolean => {
      if (this.closed) throw closedToSenders(this.closed);
      return this.trySend(message);
    };
    return this.senders.wait({ data: message, tryNow });
  }

  /**
   * Puts `message` in if that needs no wait, as a listener has to, and says whether it did. It gives `false` if the channel
   * is full or closed. It never overtakes a waiting `send`.
   */
  trySend(message: T): boolean {
    if (this.closed || this.senders.size > 0 || (this.size >= this.capacity && this.receivers.size === 0)) return false;
    this.buffer.push(message);
    this.offer();
    return true;
  }

  /** Waits for the oldest message. If it ends stopped, it took none. It fails once the channel is closed and empty. */
  receive(): Sender<T, ClosedError> {
    return this.receiving;
  }

  /** Fails waiting and later sends with `ClosedError`. What has been sent can still be received. */
  close(): void {
    this.closed ||= true;
    deferWakes();
    if (this.senders.size > 0) this.senders.failAll(closedToSenders(this.closed));
    this.failReceiversIfDrained();
    flushWakes();
  }

  /**
   * Closes the channel so that receivers get what has been sent, and then `error` in place of `ClosedError`. A sequence
   * that reads it fails too. It does nothing to a channel that is already closed.
   */
  fail(error: unknown): void {
    this.closed ||= { error };
    this.close();
  }

  private tryReserve(): boolean {
    if (this.closed && this.buffer.size === 0) throw drained(this.closed);
    if (this.size === 0 && this.senders.size === 0) return false;
    // Counting the reservation first makes room for a waiting sender, even at capacity 0.
    this.reserved++;
    while (this.senders.size > 0 && this.size < this.capacity) {
      this.buffer.push(this.senders.peek() as T);
      this.senders.wakeOne();
    }
    return true;
  }

  private unreserve(): void {
    this.reserved--;
    this.offer();
  }

  private offer(): void {
    if (this.receivers.size === 0) return;
    this.reserved++;
    this.receivers.wakeOne();
  }

  private take(): T {
    this.reserved--;
    const message = this.buffer.shift();
    this.failReceiversIfDrained();
    return message;
  }

  private failReceiversIfDrained(): void {
    if (this.closed && this.buffer.size === 0 && this.receivers.size > 0) this.receivers.failAll(drained(this.closed));
  }
}

function closedToSenders(closing: Closing): ClosedError {
  const options = closing === true ? undefined : { cause: closing.error };
  return ownError(new ClosedError('Channel.send: the channel is closed, so the message was not sent.', options));
}

function drained(closing: Closing): unknown {
  if (closing !== true) return closing.error;
  return ownError(new ClosedError('Channel.receive: the channel is closed and has no more messages.'));
}

/** True also for one from another copy of the library. */
export function isChannel(value: unknown): value is Channel<unknown> {
  return typeof value === 'object' && value !== null && '~channel' in value;
}
