/** The default for errors that have nowhere to go (law 5). */
export function warnOfSuppressed(errors: unknown[]): void {
  console.warn('senders: warning: errors were suppressed. Pass onSuppressed to handle them.', ...errors);
}

/** Never throws: the caller is in the middle of completing something else. */
export function reportSuppressed(handler: (errors: unknown[]) => void, errors: unknown[]): void {
  try {
    handler(errors);
  } catch (error) {
    warnOfSuppressed([...errors, error]);
  }
}
