import { readEnv, type Clock } from '../index.js';

let systemClock: Clock | undefined;
/** What was found when `setTimeout` was last seen to change. Looking at each reading would double its cost. */
let host: { setTimeout?: unknown; steady?: { now(): number } | undefined; origin: number } = { origin: 0 };

function isSystemClock(clock: Clock): boolean {
  if (systemClock === undefined) {
    // It is the one that an operation gets when its receiver names none.
    const receiver = { setValue: (found: Clock) => (systemClock = found), setError() {}, setStopped() {} };
    readEnv((env) => env.clock)
      .connect(receiver)
      .start();
  }
  return clock === systemClock;
}

/**
 * The system clock tells the calendar's time, which can be set, and drops the fraction. So the host's steady time stands
 * in for it, unless a test has faked the timers.
 */
function readSteadily(clock: Clock): number {
  if (host.setTimeout !== setTimeout) {
    const isReal = setTimeout.name === 'setTimeout' && !('clock' in setTimeout);
    host = { setTimeout, steady: isReal ? performance : undefined, origin: performance.timeOrigin };
  }
  return host.steady !== undefined && isSystemClock(clock) ? host.origin + host.steady.now() : clock.now();
}

/**
 * Milliseconds on the clock of the latest caller. They never go back. If the next caller brings another clock, they go on
 * from where they were, for the readings of two clocks cannot be compared.
 */
export class Stopwatch {
  private clock: Clock | undefined = undefined;
  private latest = -Infinity;
  private offset = 0;

  read(clock = this.clock): number {
    if (clock === undefined) return this.latest;
    if (clock !== this.clock && this.clock !== undefined) {
      const time = this.read();
      this.offset = time - readSteadily(clock);
    }
    this.clock = clock;
    const time = readSteadily(clock) + this.offset;
    if (time < this.latest) this.offset += this.latest - time;
    else this.latest = time;
    return this.latest;
  }
}
