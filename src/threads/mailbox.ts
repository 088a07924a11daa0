// The side path, for what does not fit in shared memory: a message port that a blocked or spinning thread can read.
//
// Layout: for each direction, a shared word that counts the messages sent; and a word for each reader that counts the
// messages of all its mailboxes, so that one load tells it whether to look.
//
// A message is posted in two parts, body then header, and is counted only after both. So a body that cannot be cloned
// sends nothing, one that cannot be read still has a header to say whose it was, and a dying sender leaves no half
// message.
import { MessageChannel, receiveMessageOnPort, type MessagePort, type Transferable } from 'node:worker_threads';
import { Doorbell } from '../driver/doorbell.js';
import { seal, unseal } from './envelope.js';

/** Stands in for a body that arrived but could not be rebuilt, for instance one nested too deep for this stack. */
export class Unreadable {
  constructor(readonly cause: unknown) {}
}

/** How to tell a thread that it has mail. */
export interface Address {
  readonly total: Int32Array;
  readonly bellWords: Int32Array;
  readonly bellIndex: number;
}

/** One end of a mailbox, in a form that can be sent to its thread. Its port has to be transferred. */
export interface MailboxEnd {
  readonly port: MessagePort;
  readonly counts: Int32Array;
  readonly side: 0 | 1;
  readonly peer: Address;
}

export function newAddress(bell: Doorbell): Address {
  return { total: new Int32Array(new SharedArrayBuffer(4)), bellWords: bell.words, bellIndex: bell.index };
}

export function bellAt({ bellWords, bellIndex }: Address): Doorbell {
  return new Doorbell(bellWords, bellIndex);
}

export function connectMailboxes(first: Address, second: Address): [MailboxEnd, MailboxEnd] {
  const { port1, port2 } = new MessageChannel();
  const counts = new Int32Array(new SharedArrayBuffer(8));
  return [
    { port: port1, counts, side: 0, peer: second },
    { port: port2, counts, side: 1, peer: first },
  ];
}

/** A reader's view of its address. */
export class MailFlag {
  private seen = 0;

  constructor(readonly address: Address) {}

  get isUp(): boolean {
    return Atomics.load(this.address.total, 0) !== this.seen;
  }

  /** For news that the reader's own thread has come by. */
  raise(): void {
    Atomics.add(this.address.total, 0, 1);
  }

  /** Call it before reading the mailboxes. Returns whether it was up. */
  lower(): boolean {
    const before = this.seen;
    this.seen = Atomics.load(this.address.total, 0);
    return this.seen !== before;
  }
}

export class Mailbox<Sent, Received> {
  private readonly peerBell: Doorbell;
  private read = 0;

  constructor(private readonly end: MailboxEnd) {
    this.peerBell = bellAt(end.peer);
  }

  /** Throws, having sent nothing, if the body cannot be cloned. */
  send(header: Sent, body?: unknown, transfer?: readonly Transferable[]): void {
    const { port, counts, side, peer } = this.end;
    port.postMessage(seal(body, transfer), transfer);
    port.postMessage(header);
    Atomics.add(counts, side, 1);
    Atomics.add(peer.total, 0, 1);
    this.peerBell.ring();
  }

  /** Reads the messages that are there now. */
  drain(handle: (header: Received, body: unknown) => void): void {
    const { port, counts, side } = this.end;
    const sent = Atomics.load(counts, 1 - side);
    while (((sent - this.read) | 0) > 0) {
      this.read = (this.read + 1) | 0;
      let body: unknown;
      try {
        body = unseal(receiveMessageOnPort(port)?.message);
      } catch (cause) {
        body = new Unreadable(cause);
      }
      const header = receiveMessageOnPort(port);
      if (header !== undefined) handle(header.message as Received, body);
    }
  }

  close(): void {
    this.end.port.close();
  }
}
