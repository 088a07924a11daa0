// A worker leaves by `process.exit`, since a timer or a socket of the user's would otherwise keep it for ever. Node emits no
// `beforeExit` then, and that is where tracers and loggers send what they have batched.
import { setTimeout as pause } from 'node:timers/promises';
import { now } from '../driver/host.js';

export const LONGEST_FAREWELL_MS = 5000;
const POLL_MS = 2;

/** How many timers, sockets and requests of each kind keep the event loop alive. */
function countResources(): Map<string, number> {
  const counts = new Map<string, number>();
  for (const kind of process.getActiveResourcesInfo?.() ?? []) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return counts;
}

export function hasFarewell(): boolean {
  return process.listenerCount('beforeExit') > 0;
}

/** Calls the listeners of `beforeExit`, and waits for the promises that they return and for the work that they start. */
export async function sayFarewell(): Promise<void> {
  if (!hasFarewell()) return;
  // The counts are compared from inside a timer's callback each time, so that this loop's own are the same.
  await pause(0);
  const [before, deadline] = [countResources(), now() + LONGEST_FAREWELL_MS];
  const listeners = process.rawListeners('beforeExit') as ((code: number) => unknown)[];
  let unsettled = listeners.length;
  // A rejection stays unhandled, as it would under Node's own `emit`.
  for (const listener of listeners) void Promise.resolve(listener.call(process, 0)).finally(() => unsettled--);
  const isBusy = (): boolean =>
    unsettled > 0 || [...countResources()].some(([kind, count]) => count > (before.get(kind) ?? 0));
  do await pause(POLL_MS);
  while (isBusy() && now() < deadline);
}
