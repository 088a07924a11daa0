// Going back to the event loop and being woken there costs far more than a small task. So a thread that expects an answer
// lingers first: it spins if a core is free for that, and otherwise dozes, blocked, so that the core can do the work.
import { now } from './host.js';

/** About what a sleep and a wake-up cost: spinning longer than that cannot pay. */
const SPIN_MS = 0.05;
/** Long enough for another thread to be given the core and answer, and too short for a timer to notice. */
const DOZE_MS = 0.25;
/**
 * For a thread that has nothing else to do. A wait that would end before the kernel's next tick has to set a hardware
 * timer, which in a virtual machine costs as much as a small task.
 */
const IDLE_DOZE_MS = 5;
const MOST_SKIPS = 64;

/** Lingers ever more rarely while that is in vain. Each method returns whether `isReady` came true. */
export class Linger {
  private penalty = 0;
  private skips = 0;

  spin(isReady: () => boolean): boolean {
    if (this.skipsTurn()) return false;
    const deadline = now() + SPIN_MS;
    do {
      for (let round = 0; round < 8; round++) if (isReady()) return this.learn(true);
    } while (now() < deadline);
    return this.learn(false);
  }

  doze(isReady: () => boolean, sleep: (timeout: number) => void, isIdle: boolean): boolean {
    if (this.skipsTurn()) return false;
    sleep(isIdle ? IDLE_DOZE_MS : DOZE_MS);
    return this.learn(isReady());
  }

  private skipsTurn(): boolean {
    return this.skips > 0 && this.skips-- > 0;
  }

  private learn(hasPaid: boolean): boolean {
    this.skips = hasPaid ? 0 : this.penalty;
    this.penalty = hasPaid ? this.penalty >> 1 : Math.min(this.penalty * 2 + 1, MOST_SKIPS);
    return hasPaid;
  }
}
