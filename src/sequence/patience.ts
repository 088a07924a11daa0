// A stop waits only for what can end. Some of what a stream or an iterator promises depends on another party, and
// nothing shows which, so those waits have a limit. It is in real time, as the streams themselves are.
import { afterRealTime } from '../driver/host-timer.js';

/** For a read or a write that was under way when its source or stream was told to close. */
export const MOMENT_MS = 100;
/** For the closing itself, where that may never be confirmed. */
export const CLOSING_MS = 1000;

/** Settles as `promise` does, or fulfils after `ms`. `onLateError` gets a failure that comes after that. */
export function patiently(promise: unknown, ms: number, onLateError: (error: unknown) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    let onError = reject;
    const clear = afterRealTime(ms, () => {
      onError = onLateError;
      resolve();
    });
    Promise.resolve(promise)
      .finally(clear)
      .then(
        () => resolve(),
        (error) => onError(error),
      );
  });
}
