import { refuseUnrun } from './checks.js';

/** One cause may fail any number of children, and the rest of their errors would only bury the first. */
const MOST_PRINTED = 10;

/** The default for errors that have nowhere to go (law 5). */
export function warnOfSuppressed(errors: unknown[]): void {
  const shown = errors.slice(0, MOST_PRINTED);
  if (errors.length > MOST_PRINTED) shown.push(`... and ${errors.length - MOST_PRINTED} more.`);
  console.warn('senders: warning: errors were suppressed. Pass onSuppressed to handle them.', ...shown);
}

/** Never throws: the caller is in the middle of completing something else. */
export function reportSuppressed(handler: (errors: unknown[]) => void, errors: unknown[]): void {
  try {
    refuseUnrun('onSuppressed', handler(errors));
  } catch (error) {
    // The handler's own error is the last to be printed, and must not be among those that are left out.
    warnOfSuppressed(errors.toSpliced(MOST_PRINTED - 1, 0, error));
  }
}
