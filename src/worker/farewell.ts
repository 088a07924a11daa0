// A worker leaves by `process.exit`, since a timer or a socket of the user's would otherwise keep it for ever. Node emits no
// `beforeExit` then, and that is where tracers and loggers send what they have batched.
import { setTimeout as pause } from 'node:timers/promises';
import { now } from '../driver/host.js';

export const LONGEST_FAREWELL_MS = 5000;
const POLL_MS = 2;
/** Turns of the event loop, in which handles that have just been let go can close. */
const TURNS_TO_DRAIN = 10;

/** How many timers, sockets and requests of each kind keep the event loop alive. */
function countResources(): Map<string, number> {
  const counts = new Map<string, number>();
  for (const kind of process.getActiveResourcesInfo?.() ?? []) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return counts;
}

/**
 * For an event loop that will never be empty. It waits for the listeners' promises, and for the timers, sockets and
 * requests that they add to those already there.
 */
async function callListeners(): Promise<void> {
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

export function hasFarewell(): boolean {
  return process.listenerCount('beforeExit') > 0;
}

/**
 * Resolves when the worker has to exit. If nothing keeps it alive, it ends by itself before that, as any program does, and
 * Node calls the listeners. So the caller must have let go of its own handles.
 */
export async function sayFarewell(): Promise<void> {
  if (!hasFarewell()) return;
  let isEmitted = false;
  process.prependOnceListener('beforeExit', () => (isEmitted = true));
  for (let turn = 0; turn < TURNS_TO_DRAIN && !isEmitted; turn++) await pause(POLL_MS, undefined, { ref: false });
  await (isEmitted ? pause(LONGEST_FAREWELL_MS, undefined, { ref: false }) : callListeners());
}
