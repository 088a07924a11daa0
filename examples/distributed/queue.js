// What callers and workers must agree on.
import { portableModule } from 'senders';

export const QUEUE = 'primes';
export const modules = { steps: portableModule(new URL('./steps.js', import.meta.url)) };
