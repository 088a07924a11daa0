// What callers and workers must agree on.
import { portableModule } from 'senders';

/** The jobs of this queue run on a worker's pool. */
export const PRIMES = 'primes';
/** Those of this one run on its main thread, and use the pool themselves. */
export const SURVEYS = 'surveys';

export const modules = {
  steps: portableModule(new URL('./steps.js', import.meta.url)),
  survey: portableModule(new URL('./survey.js', import.meta.url)),
};
