// One run of a tree: what is pending in it, and a record of all that happened, in ticks of a logical clock.
import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { create, StopSource } from 'senders';
import { hasListeners, receiverOf, settle } from '../support/observe.js';

const storage = new AsyncLocalStorage();

/** The outside world's part in a run. */
export interface Script {
  /** Which of the pending events comes next, at each step. */
  picks: number[];
  /** The step after which a stop is requested: -1 is before the start, and `null` is never. */
  stopAfter: number | null;
  /** Whether that stop comes while the step's hops and promises are still on their way. */
  stopEagerly: boolean;
  /** Whether the receiver's token is a user's own implementation. */
  foreignToken: boolean;
  receiverThrows: boolean;
}

export const scripts = fc.record({
  picks: fc.array(fc.nat(7), { maxLength: 12 }),
  stopAfter: fc.option(fc.integer({ min: -1, max: 4 }), { freq: 3 }),
  stopEagerly: fc.boolean(),
  foreignToken: fc.boolean(),
  receiverThrows: fc.boolean(),
});

export class World {
  tick = 0;
  stopAt = Infinity;
  /** One for each operation: `{ id, start, end, outcome, stoppedAtStart, stoppedAtEnd }`. */
  spans = [];
  /** `{ id, at, input }` for each call of a user's callback. */
  calls = [];
  /** `{ id, at }` for each outside event. */
  firings = [];
  suppressed = [];
  completions = [];
  /** Every async context that a callback saw. */
  contexts = new Set();
  pending = new Set<{ id: number; fire(): void }>();
  source = new StopSource();
  receiverError = new Error('from the receiver');

  /** A node sleeps for as many milliseconds as its id, which tells whose timer it is. */
  clock = { now: () => 0, setTimer: (id, callback) => this.later(id, callback) };
  scheduler = { schedule: () => create((receiver) => this.later(-1, receiver.setValue)) };

  /** Called from every callback, which is where the async context is checked. */
  now() {
    this.contexts.add(storage.getStore());
    return ++this.tick;
  }

  /** Leaves it to the script when to call `fire`. Returns a function that withdraws the event. */
  later(id, fire) {
    const event = { id, fire };
    this.pending.add(event);
    return () => void this.pending.delete(event);
  }

  requestStop() {
    this.stopAt = Math.min(this.stopAt, ++this.tick);
    storage.run('stopper', () => this.source.requestStop(new Error('the reason for the stop')));
  }

  get isListening() {
    return hasListeners(this.source.token);
  }

  /** Runs `sender` until nothing is pending. */
  async play(sender, script: Script) {
    const operation = storage.run('connector', () => sender.connect(this.receiver(script)));
    if (this.tick > 0 || this.pending.size > 0) throw new Error('Something happened before start.');
    if (script.stopAfter === -1) this.requestStop();
    storage.run('starter', () => operation.start());
    for (let step = 0; ; step++) {
      if (step === script.stopAfter) {
        if (!script.stopEagerly) await settle();
        this.requestStop();
      }
      await settle();
      if (this.pending.size === 0) return;
      const event = [...this.pending][(script.picks[step] ?? 0) % this.pending.size];
      this.pending.delete(event);
      this.firings.push({ id: event.id, at: ++this.tick });
      storage.run('bystander', event.fire);
    }
  }

  private receiver({ foreignToken, receiverThrows }: Script) {
    const { token } = this.source;
    const onSuppressed = (errors) => {
      this.now();
      this.suppressed.push(errors);
    };
    const complete = (outcome) => {
      this.completions.push({ outcome, at: this.now(), pending: this.pending.size, listening: this.isListening });
      if (receiverThrows) throw this.receiverError;
    };
    return receiverOf(complete, { stopToken: foreignToken ? disguise(token) : token, clock: this.clock, onSuppressed });
  }
}

const disguise = (token) => ({
  get stopRequested() {
    return token.stopRequested;
  },
  get reason() {
    return token.reason;
  },
  onStop: (callback) => token.onStop(callback),
});
