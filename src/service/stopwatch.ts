import { readEnv, type Clock } from '../index.js';
import { hasFakeClock, now } from '../util/host.js';

/** It keeps steady readings close to the calendar's, for a test that installs its clock or takes it away. */
const ORIGIN = /* @__PURE__ */ (() => Date.now() - now())();

let systemClock: Clock | undefined;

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
 * in for it, unless a test's clock is in charge.
 */
function readSteadily(clock: Clock): number {
  return isSystemClock(clock) && !hasFakeClock() ? ORIGIN + now() : clock.now();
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
