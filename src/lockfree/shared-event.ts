// Layout: the header, then one 32-bit word that counts changes: odd while the event is set, even while it is not.
//
// A waiter remembers the even count that it saw, and is done once the word is anything else. So it also hears a `set`
// that a `reset` has followed before it could look.
import { honourStop, passPoint } from '../core/fairness.js';
import type { Fiber } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { Waiter } from '../core/waiter.js';
import { addSource, removeSource, type Source } from '../driver/sources.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { wrongType } from '../util/checks.js';
import { LinkedList } from '../util/linked-list.js';
import { allocate, Existing, LINE, type Format } from './header.js';

const FORMAT: Format = { name: 'SharedEvent', magic: 0x45564e54, byteLength: () => LINE + 4 };

class EventWaiter extends Waiter<[watch: Watch, seen: number]> {
  override cancel(): void {
    deferWakes();
    super.cancel();
    this.data[0].poll();
    flushWakes();
  }
}

/** This thread's waiters on one event. */
class Watch implements Source {
  // The setter cannot know the doorbells of all who wait.
  readonly silent = true;
  private readonly waiters = new LinkedList<Waiter<[Watch, number]>>();
  private active = false;
  private listening = false;

  constructor(private readonly word: Int32Array) {}

  add(fiber: Fiber, seen: number): void {
    new EventWaiter(this.waiters, fiber, [this, seen]).enlist('event');
    this.poll();
  }

  isReady(): boolean {
    const oldest = this.waiters.first;
    return oldest !== undefined && Atomics.load(this.word, 0) !== oldest.data[1];
  }

  poll(): void {
    deferWakes();
    while (this.isReady()) this.waiters.shift()!.fiber.resume(VALUE, undefined);
    const oldest = this.waiters.first;
    if (this.active !== (oldest !== undefined)) (this.active ? removeSource : addSource)(this);
    this.active = oldest !== undefined;
    if (oldest !== undefined) this.listen(oldest.data[1]);
    // Nothing else can withdraw a waitAsync. Other threads that this wakes look at the word and wait again.
    else if (this.listening) Atomics.notify(this.word, 0);
    flushWakes();
  }

  /** A setter may have died before its notify. */
  heartbeat(): void {
    this.poll();
  }

  private listen(seen: number): void {
    if (this.listening) return;
    this.listening = true;
    void Promise.resolve(Atomics.waitAsync(this.word, 0, seen).value).then(() => {
      this.listening = false;
      this.poll();
    });
  }
}

/**
 * A manual-reset event in shared memory, which any thread can set and any thread can wait for. A wait keeps the process
 * alive. Under `syncWait` it is noticed within about a millisecond.
 *
 * @example
 * ```ts
 * const ready = new SharedEvent();
 * const waiting = run(ready.wait());
 * SharedEvent.from(ready.buffer).set(); // on any thread that was sent the buffer
 * await waiting;
 * ```
 */
export class SharedEvent {
  /** Send this to another thread, and open it there with `from`. */
  readonly buffer: SharedArrayBuffer;
  private readonly word: Int32Array;
  private readonly watch: Watch;

  constructor();
  /** @internal */
  constructor(existing: Existing);
  constructor(existing?: Existing) {
    if (existing !== undefined && !(existing instanceof Existing))
      throw wrongType('SharedEvent', 'no argument', existing, 'To open a buffer, use SharedEvent.from(buffer).');
    this.buffer = existing?.buffer ?? allocate(FORMAT, 1);
    this.word = new Int32Array(this.buffer, LINE);
    this.watch = new Watch(this.word);
  }

  /** Opens the event that `buffer` belongs to. */
  static from(buffer: SharedArrayBuffer): SharedEvent {
    return new SharedEvent(new Existing(FORMAT, buffer));
  }

  get isSet(): boolean {
    return (Atomics.load(this.word, 0) & 1) === 1;
  }

  /** Wakes all who are waiting, on every thread, even if `reset` follows at once. */
  set(): void {
    Atomics.or(this.word, 0, 1);
    Atomics.notify(this.word, 0);
  }

  reset(): void {
    const count = Atomics.load(this.word, 0);
    // If the swap fails, another reset has come in between, and this one counts as made with it.
    if (count & 1) Atomics.compareExchange(this.word, 0, count, count + 1);
  }

  /** Completes when the event is set. A stop ends the wait. */
  wait(): Sender<void> {
    return makeLeaf((fiber) => {
      if (honourStop(fiber)) return;
      const seen = Atomics.load(this.word, 0);
      if ((seen & 1) === 0) return this.watch.add(fiber, seen);
      passPoint(fiber);
      return fiber.complete(VALUE, undefined);
    }, undefined);
  }
}
