import { Buffer } from 'node:buffer';
import type { Transferable } from 'node:worker_threads';
import type { Doorbell } from '../../driver/doorbell.js';
import { Linger } from '../../driver/linger.js';
import { makeBallast } from '../../threads/ballast.js';
import { Mailbox, MailFlag } from '../../threads/mailbox.js';
import type { LifeEvent, Retire } from '../../threads/thread-set.js';
import { pack } from '../../wire/packed-value.js';
import { SLAB, type FromThread, type ThreadBrief, type ToThread } from './messages.js';
import { weighedView } from './regions.js';

/** An I/O thread's connection to the caller: its mail, the memory it has been told of, and its way of waiting. */
export class CallerConnection {
  retired = false;
  private readonly mailbox: Mailbox<FromThread | LifeEvent, ToThread | Retire>;
  private readonly mail: MailFlag;
  private readonly linger = new Linger();
  private readonly slab: Buffer;
  private readonly regions = new Map<number, Buffer>();
  private readonly answers: unknown[] = [];

  constructor(
    brief: ThreadBrief,
    private readonly bell: Doorbell,
  ) {
    this.mailbox = new Mailbox(brief.mailbox);
    this.mail = new MailFlag(brief.address);
    this.slab = Buffer.from(brief.queue.slab, 0, brief.queue.slab.byteLength);
  }

  readonly hasMail = (): boolean => this.mail.isUp;

  /** Results that this thread allocated are moved, not copied. */
  send(message: FromThread | LifeEvent, results: unknown[] = []): void {
    const moved = results.flatMap((result) => (Buffer.isBuffer(result) ? [result.buffer as Transferable] : []));
    this.mailbox.send(message, pack(results), moved);
  }

  readMail(): void {
    if (this.mail.lower()) this.mailbox.drain((message, body) => this.read(message, body));
  }

  region(region: number): Buffer {
    if (region === SLAB) return this.slab;
    // It was announced before any call that uses it was offered.
    if (!this.regions.has(region)) this.readMail();
    return this.regions.get(region)!;
  }

  awaitAnswer(): unknown {
    for (this.readMail(); this.answers.length === 0; this.readMail()) this.waitUntil(this.hasMail);
    return this.answers.shift();
  }

  /** It may return early. */
  waitUntil(isReady: () => boolean): void {
    if (this.linger.spin(isReady)) return;
    this.bell.prepare();
    if (!isReady()) this.bell.wait(Infinity);
    this.bell.markAwake();
  }

  private read(message: ToThread | Retire, body: unknown): void {
    if (message.type === 'retire') this.retired = true;
    else if (message.type === 'answer') this.answers.push(body);
    else if (body !== undefined) this.regions.set(message.region, weighedView(body as SharedArrayBuffer));
    else this.forget(message.region);
  }

  private forget(region: number): void {
    const size = this.regions.get(region)?.length ?? 0;
    this.regions.delete(region);
    // This brings on the collection that frees it.
    makeBallast(size);
  }
}
