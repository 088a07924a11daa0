import type { Operation, Outcome, SenderLike, StopToken } from '../core/protocol.js';
import { microtaskScheduler } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { VirtualClock } from './virtual-clock.js';

/** A token that counts the callbacks that wait on it. */
class CountingToken implements StopToken {
  readonly inner = new Token();
  readonly waiting = new Set<object>();

  get stopRequested(): boolean {
    return this.inner.stopRequested;
  }

  get reason(): unknown {
    return this.inner.reason;
  }

  get signal(): AbortSignal {
    return this.inner.signal;
  }

  onStop(callback: () => void): () => void {
    const entry = {};
    this.waiting.add(entry);
    const forget = this.inner.onStop(() => {
      this.waiting.delete(entry);
      callback();
    });
    return () => {
      this.waiting.delete(entry);
      forget();
    };
  }
}

/** One operation under watch: how it completed, and what it holds of its environment. */
export class Probe {
  readonly outcomes: Outcome<unknown>[] = [];
  readonly token = new CountingToken();
  readonly clock = new VirtualClock();
  readonly operation: Operation;

  /** @param situation - Ends the sentence that describes a breach. */
  constructor(
    sender: SenderLike<unknown, unknown>,
    readonly situation: string,
    onOutcome?: () => void,
  ) {
    const record = (outcome: Outcome<unknown>): void => {
      if (this.outcomes.push(outcome) === 1) onOutcome?.();
    };
    this.operation = sender.connect({
      setValue: (value) => record({ kind: 'value', value }),
      setError: (error) => record({ kind: 'error', error }),
      setStopped: () => record({ kind: 'stopped' }),
      env: { stopToken: this.token, scheduler: microtaskScheduler, clock: this.clock, onSuppressed() {} },
    });
  }

  get ended(): boolean {
    return this.outcomes.length > 0;
  }

  stop(): void {
    this.token.inner.request(undefined);
  }
}
