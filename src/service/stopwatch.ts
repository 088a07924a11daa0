import { steadyNow, type Clock } from '../index.js';

/**
 * Milliseconds on the clock of the latest caller. They never go back. If the next caller brings another clock, they go on
 * from where they were, for the readings of two clocks cannot be compared.
 */
export class Stopwatch {
  private clock: Clock | undefined = undefined;
  private latest = -Infinity;
  private offset = 0;

  read(clock = this.clock): number {
    if (clock !== this.clock && this.latest > -Infinity) this.offset = this.read() - steadyNow(clock);
    this.clock = clock;
    const time = steadyNow(clock) + this.offset;
    if (time < this.latest) this.offset += this.latest - time;
    else this.latest = time;
    return this.latest;
  }
}
