import { boards } from './shared-task-queue.js';
import { collections } from './collections.js';
import { payloads } from './payloads.js';
import { wakeUps } from './wake-ups.js';

/** By title, functions from a Source to what `check` takes. */
export const scenarios = { ...collections, ...wakeUps, ...boards, ...payloads };

/** The bounds of an everyday run, as deep as its few seconds allow. The first has the most preemptions. */
export function boundsFor(title) {
  if (/^(LinkedQueue|Stack)/.test(title)) return [{ preemptions: 2 }, { preemptions: 0, deaths: 1 }];
  if (/^RingQueue/.test(title)) return [{ preemptions: 2 }, { preemptions: 1, deaths: 1 }];
  if (/worker dies/.test(title)) return [{ preemptions: 0, deaths: 1 }];
  if (/stale ticket|pass offers on/.test(title)) return [{ preemptions: 1 }];
  return [{ preemptions: 2, deaths: 1 }];
}
