import { refuseUnrun } from '../util/checks.js';

/** The same complaint is printed once in this time, for a lost connection repeats it at each attempt. */
const QUIET_MS = 60_000;
/** Texts that name a job never repeat, so those remembered need a bound. */
const MOST_TEXTS = 100;

type Report = (error: unknown) => void;

export function messageOf(error: unknown): string {
  return String((error as Error | undefined)?.message || error);
}

/** Drops an error whose text was passed on within the last `ms`. */
export function withoutRepeats(ms: number, report: Report): Report {
  const times = new Map<string, number>();
  return (error) => {
    const text = messageOf(error);
    if (performance.now() - (times.get(text) ?? -Infinity) < ms) return;
    if (times.size === MOST_TEXTS) times.clear();
    times.set(text, performance.now());
    report(error);
  };
}

/** Calls the user's `onError`. Prints a warning if there is none, or if it throws. */
export function errorReporter(caller: string, onError: Report | undefined): Report {
  const warn = withoutRepeats(QUIET_MS, (error) =>
    console.warn(`senders: warning: ${caller}: ${messageOf(error)}. Pass onError to handle this.`),
  );
  return (error) => {
    try {
      refuseUnrun(`${caller}'s onError`, (onError ?? warn)(error));
    } catch (thrown) {
      warn(thrown);
    }
  };
}
