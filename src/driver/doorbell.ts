// Layout: one 32-bit word, AWAKE, ASLEEP or RUNG. One thread sleeps on it; any thread rings it.
//
// - The sleeper calls `prepare`, looks for work once more, and only then waits. A ringer publishes its work and only
//   then rings. So either the sleeper sees the work or the ringer sees the sleeper: no wake-up is lost.
// - Only the sleeper writes AWAKE. A ringer that dies between RUNG and its notify therefore leaves a word that makes
//   the next ringer notify.
const AWAKE = 0;
const ASLEEP = 1;
const RUNG = 2;

let isSleepAllowed: boolean | undefined;

/** False on a browser's main thread, and wherever there is no shared memory. Only a trial tells. */
export function maySleep(): boolean {
  try {
    return (isSleepAllowed ??= Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, ASLEEP, 0) === 'not-equal');
  } catch {
    return (isSleepAllowed = false);
  }
}

export class Doorbell {
  constructor(
    readonly words: Int32Array,
    readonly index = 0,
  ) {}

  /** Whether the sleeper is asleep, or about to be, and nobody has rung yet. */
  get isUnanswered(): boolean {
    return Atomics.load(this.words, this.index) === ASLEEP;
  }

  /** Costs one load while the sleeper is awake. Returns whether it had to be woken. */
  ring(): boolean {
    if (Atomics.load(this.words, this.index) === AWAKE) return false;
    Atomics.compareExchange(this.words, this.index, ASLEEP, RUNG);
    Atomics.notify(this.words, this.index);
    return true;
  }

  prepare(): void {
    Atomics.store(this.words, this.index, ASLEEP);
  }

  markAwake(): void {
    Atomics.store(this.words, this.index, AWAKE);
  }

  /** Returns false if the time ran out. */
  wait(timeout: number): boolean {
    return Atomics.wait(this.words, this.index, ASLEEP, timeout) !== 'timed-out';
  }

  /** `undefined` if the bell has rung since `prepare`. */
  waitAsync(): Promise<unknown> | undefined {
    const waiting = Atomics.waitAsync(this.words, this.index, ASLEEP);
    return waiting.async ? waiting.value : undefined;
  }
}
