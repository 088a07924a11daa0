import { now } from './host.js';

/** About what a sleep and a wake-up cost: spinning longer than that cannot pay. */
const SPIN_MS = 0.05;
const MOST_SKIPS = 64;

/** Busy-waits briefly before a sleep, and ever more rarely while that is in vain. */
export class Spinner {
  private penalty = 0;
  private skips = 0;

  /** Returns whether `isReady` came true. */
  spin(isReady: () => boolean): boolean {
    if (this.skips > 0) {
      this.skips--;
      return false;
    }
    const deadline = now() + SPIN_MS;
    do {
      for (let round = 0; round < 8; round++) {
        if (!isReady()) continue;
        this.penalty >>= 1;
        return true;
      }
    } while (now() < deadline);
    this.skips = this.penalty;
    this.penalty = Math.min(this.penalty * 2 + 1, MOST_SKIPS);
    return false;
  }
}
