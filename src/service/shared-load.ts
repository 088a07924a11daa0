import { fromOutcome, just, justStopped, letStopped, letValue, local, ManualResetEvent } from '../index.js';
import { StopSource, unstoppable, type Env, type Outcome, type Sender } from '../index.js';
import { startShared, type Work } from './steps.js';

/** One run of a cache's `load`, for all who ask while it lasts. */
export class SharedLoad<V> {
  private readonly stop = new StopSource();
  private readonly ended = new ManualResetEvent();
  private outcome: Outcome<V> | undefined = undefined;
  /** Those who have joined and have not been stopped. */
  private callers = 0;

  /** True once its last caller has been stopped. Nobody may join then, for it will probably end stopped too. */
  get isAbandoned(): boolean {
    return this.stop.token.stopRequested;
  }

  /** `onEnd` comes before any caller goes on. */
  start(load: () => Work<V>, env: Env, onEnd: (outcome: Outcome<V>) => void): void {
    startShared(load, env, this.stop.token, (outcome) => {
      onEnd((this.outcome = outcome));
      this.ended.set();
    });
  }

  /** Counts a caller in at once, so the sender that it returns has to be run. */
  join({ stopToken }: Env): Sender<V, unknown> {
    this.callers++;
    const leave = (): Sender<void> => {
      if (--this.callers > 0) return justStopped();
      // The last caller stops the load and waits for it, so that its cleanup is over and its error is not lost.
      this.stop.requestStop(stopToken.reason);
      return this.ended.wait().pipe(unstoppable());
    };
    return this.ended.wait().pipe(letStopped(local(leave)), letValue(local(() => just(this.outcome!))), fromOutcome());
  }
}
