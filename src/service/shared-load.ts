import { fromOutcome, just, justStopped, letStopped, letValue, local, ManualResetEvent, StopSource } from '../index.js';
import { unstoppable } from '../index.js';
import type { Env, Outcome, Sender } from '../index.js';
import { calling, startUntil, type Work } from './steps.js';

/** An outcome that any number may wait for. */
class Answer<V> {
  outcome: Outcome<V> | undefined = undefined;
  private readonly given = new ManualResetEvent();
  readonly wait: Sender<Outcome<V>> = this.given.wait().pipe(letValue(local(() => just(this.outcome!))));

  give(outcome: Outcome<V>): void {
    this.outcome = outcome;
    this.given.set();
  }
}

/** One run of a cache's `load`, for all who ask while it lasts. */
export class SharedLoad<V> {
  private readonly stop = new StopSource();
  /** Those who have joined and have not been stopped. */
  private callers = 0;
  private hasLeaver = false;
  private readonly end = new Answer<V>();
  /** What callers wait for. Each value that is set meanwhile answers those who wait then. */
  private answer = new Answer<V>();
  private isOverruled = false;

  /** Nobody may join it then, for it will probably end stopped. */
  get isStopping(): boolean {
    return this.stop.token.stopRequested;
  }

  /** `onEnd` comes before any caller goes on. A load that was overruled counts as stopped. */
  start(load: () => Work<V>, env: Env, onEnd: (outcome: Outcome<V>) => void): void {
    const loading = calling(load, (outcome) => {
      const answer: Outcome<V> = this.isOverruled ? { kind: 'stopped' } : outcome;
      onEnd(answer);
      this.answer.give(answer);
      this.end.give(outcome);
      return this.hasLeaver || (!this.isOverruled && this.callers > 0);
    });
    startUntil(this.stop, loading, { env, inContext: true, awaited: this.callers > 0 });
  }

  /** Counts a caller in at once, so the sender that it returns has to be run. */
  join({ stopToken }: Env): Sender<V, unknown> {
    this.callers++;
    const leave = (): Sender<Outcome<V>> => {
      if (--this.callers > 0) return justStopped();
      // The last caller stops the load and waits for it, so that its cleanup is over and its error is not lost.
      this.hasLeaver = true;
      if (this.end.outcome === undefined) this.stop.requestStop(stopToken.reason);
      return this.end.wait.pipe(unstoppable());
    };
    return this.answer.wait.pipe(letStopped(local(leave)), fromOutcome());
  }

  /** For a caller that finds it stopping. That takes a value if one comes, or else goes on with `otherwise`. */
  outwait(otherwise: () => Sender<V, unknown>): Sender<V, unknown> {
    return this.answer.wait.pipe(
      letValue(local((end: Outcome<V>) => (end.kind === 'value' ? just(end.value) : otherwise()))),
    );
  }

  /** Gives `value` to all who are waiting now, and stops the load. */
  overrule(value: V): void {
    const { answer } = this;
    this.answer = new Answer();
    this.isOverruled = true;
    this.stop.requestStop();
    answer.give({ kind: 'value', value });
  }

  stopIfUnwanted(): void {
    if (this.callers === 0) this.stop.requestStop();
  }
}
