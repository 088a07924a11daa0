import { rootFiber } from '../algorithms/root.js';
import { HOLD, type HoldableClock } from '../core/clock.js';
import { DeadlockError } from '../core/errors.js';
import type { Interleaver, InterleavingClock } from '../core/fiber-env.js';
import type { Fiber, Owner, Step } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import { queuedPlace } from '../core/place/place.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { captureContext } from '../driver/context.js';
import { now } from '../driver/host.js';
import { runInMicrotask } from '../driver/ready-queue.js';
import { nextTurn, pause } from './real-time.js';
import { VirtualClock } from './virtual-clock.js';

const MOST_STEPS = 100_000;
/** How long real I/O and real timers may keep a run waiting. */
const PATIENCE_MS = 2000;

/** Whole numbers below a bound, the same for the same seed: a counter through MurmurHash3's finaliser. */
export function seededChoice(seed: number): (bound: number) => number {
  const mix = (bits: number): number => {
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  };
  let counter = mix(seed);
  return (bound) => mix((counter = (counter + 0x9e3779b9) | 0)) % bound;
}

/** One run of a test, in which a seed chooses what goes on next. */
export class Trial implements InterleavingClock, HoldableClock, Scheduler<never>, Owner {
  readonly clock = this;
  readonly explores = true;
  readonly errors: unknown[] = [];
  steps = 0;
  private readonly hop: Sender<void> = queuedPlace(runInMicrotask, makeLeaf, this).hop;
  private readonly time = new VirtualClock();
  private readonly ready: (() => void)[] = [];
  private readonly stop = new Token();

  constructor(private readonly choose: (bound: number) => number) {}

  readonly interleave: Interleaver = (action) => void this.ready.push(action);

  schedule(): Sender<void> {
    return this.hop;
  }

  now(): number {
    return this.time.now();
  }

  [HOLD](): () => void {
    return this.time[HOLD]();
  }

  /** A timer that is due competes with all else that is ready, and can be cleared until it wins. */
  setTimer(delay: number, callback: () => void): () => void {
    let cleared = false;
    const context = captureContext();
    const clear = this.time.setTimer(delay, () => this.interleave(() => cleared || context.runInAsyncScope(callback)));
    return () => {
      cleared = true;
      clear();
    };
  }

  fiberEnded({ channel, result }: Fiber): void {
    if (channel === ERROR) this.errors.unshift(result);
  }

  /** Resolves when the test has ended or is stuck. `stopAt` counts steps: 0 is before the start. */
  async run(test: Step, stopAt: number, onSuppressed?: (errors: unknown[]) => void): Promise<void> {
    onSuppressed ??= (errors) => errors.forEach((error) => this.errors.push(error));
    const fiber = rootFiber('explore', this, this.stop, { scheduler: this, onSuppressed });
    if (stopAt === 0) this.stop.request(undefined);
    fiber.start(test);
    while (await this.hasChoice(fiber)) {
      if (++this.steps === stopAt) this.stop.request(undefined);
      if (this.steps > MOST_STEPS) {
        return this.giveUp(new RangeError(`The run took more than ${MOST_STEPS} steps. Explore a smaller case.`));
      }
      this.ready.splice(this.choose(this.ready.length), 1)[0]();
    }
    if (!fiber.hasEnded)
      this.giveUp(new DeadlockError(`All work waits, and nothing woke it within ${PATIENCE_MS} ms.`));
  }

  private async hasChoice(fiber: Fiber): Promise<boolean> {
    for (let deadline = now() + PATIENCE_MS; ; await pause()) {
      // Promises settle first, so that what there is to choose from does not depend on the machine.
      await nextTurn();
      if (this.ready.length > 0) return true;
      if (fiber.hasEnded) return false;
      if (this.time.isHeld) {
        deadline = now() + PATIENCE_MS;
      } else if (this.time.fireNext()) {
        while (this.time.fireNext(this.time.elapsed));
        return true;
      } else if (now() > deadline) {
        return false;
      }
    }
  }

  private giveUp(error: Error): void {
    this.errors.push(error);
    this.stop.request(error);
  }
}
