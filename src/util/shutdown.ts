import { outsideContext } from '../driver/context.js';
import { setTimer } from '../driver/timers.js';
import { checkDelay, checkNames, checkOptions } from './checks.js';

/**
 * Options of `close` on a pool or a queue.
 *
 * @example
 * ```ts
 * const options: CloseOptions = { timeout: 5000 };
 * ```
 */
export interface CloseOptions {
  /** Milliseconds after which unfinished work fails with `ClosedError`. Default: no limit. */
  readonly timeout?: number | undefined;
}

/** The state of a `close` that may be called more than once. The earliest deadline counts. */
export class Shutdown {
  /** It only moves forward. `overdue` means that a timeout has passed, and unfinished work has been given up. */
  state: 'open' | 'draining' | 'overdue' | 'finished' = 'open';
  private resolve!: (last?: Promise<void>) => void;
  private readonly done = outsideContext(() => new Promise<void>((resolve) => (this.resolve = resolve)));
  private readonly timers: (() => void)[] = [];
  private holds = 0;

  constructor(
    private readonly drain: () => void,
    private readonly abort: () => void,
  ) {}

  begin(caller: string, options: CloseOptions = {}): Promise<void> {
    checkOptions(caller, options, '{ timeout: 5000 }');
    checkNames(caller, options, 'timeout');
    const { timeout = Infinity } = options;
    checkDelay(caller, 'timeout', timeout);
    if (timeout !== Infinity) this.after(timeout, () => this.expire());
    if (this.state === 'open') {
      this.state = 'draining';
      if (!this.isHeld) this.drain();
    }
    return this.done;
  }

  get isHeld(): boolean {
    return this.holds > 0;
  }

  /** For work that has been accepted and has more to submit. Draining waits for its {@link release}, but a timeout does not. */
  hold(): void {
    this.holds++;
  }

  release(): void {
    if (this.isHeld && --this.holds === 0 && this.state === 'draining') this.drain();
  }

  /** @param isAccepted - Whether it is more of some work that has a hold. */
  refuses(isAccepted: boolean): boolean {
    return this.state !== 'open' && !(isAccepted && this.isHeld);
  }

  /** Calls back after `delay` ms, unless the shutdown has finished by then. */
  after(delay: number, callback: () => void): void {
    if (this.state !== 'finished') this.timers.push(setTimer(Math.max(delay, 0), callback));
  }

  /** @param last - What callers of `close` have yet to wait for. */
  finish(last?: Promise<void>): void {
    this.state = 'finished';
    for (const clear of this.timers.splice(0)) clear();
    this.resolve(last);
  }

  private expire(): void {
    if (this.state !== 'draining') return;
    const { isHeld } = this;
    this.state = 'overdue';
    this.holds = 0;
    this.abort();
    if (isHeld) this.drain();
  }
}
