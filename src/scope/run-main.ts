import { failureOf, rootFiber } from '../algorithms/root.js';
import type { Fiber } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import type { SenderLike } from '../core/protocol.js';
import { Token } from '../core/stop/token.js';
import { afterRealTime, LONGEST_HOST_DELAY, setHostInterval } from '../driver/host-timer.js';
import { rejectToCaller } from '../util/caller-stack.js';
import type { SenderOrBody } from './async-scope.js';
import { toEffect } from './with-scope.js';

/** A shell reports 128 plus the signal's number. */
const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 } as const;

/** A terminal signals the whole process group, and `npm run` then passes its own copy on. */
const ECHO_MS = 500;

/** It may outlast the work: an echo would otherwise kill the process before its output has gone out. */
function ignoreEcho(signal: NodeJS.Signals): void {
  const ignore = (): void => {};
  process.on(signal, ignore);
  afterRealTime(ECHO_MS, () => process.off(signal, ignore), false);
}

/**
 * Runs a program's main sender, and keeps the process alive until it ends. SIGINT or SIGTERM requests a stop, whose
 * reason is the signal's name; a second signal ends the process at once. The same signal within half a second counts
 * as the first, for under `npm run` one Ctrl-C arrives twice.
 *
 * A value leaves the exit code alone. An error is printed, and sets it to 1. A stop sets it to 130 after SIGINT, 143
 * after SIGTERM, and otherwise 1. The promise never rejects, and the process exits by itself afterwards.
 *
 * A function means `withScope(work)`.
 *
 * @example
 * ```ts
 * await runMain(sleep(10).pipe(ensure(() => console.log('cleaned up'))));
 * ```
 */
export function runMain(work: SenderOrBody): Promise<void>;
/** The same for a sender. It comes last, so that `Parameters<typeof runMain>` names a sender. */
export function runMain(sender: SenderLike<unknown, unknown>): Promise<void>;
export function runMain(work: SenderOrBody): Promise<void> {
  const step = toEffect('runMain', work);
  if (typeof globalThis.process?.on !== 'function') throw new TypeError('runMain: there is no process here. Use run.');
  const stop = new Token();
  const signals = Object.keys(EXIT_CODES) as (keyof typeof EXIT_CODES)[];
  let signalCode: number | undefined;
  const stopListening = (): void => signals.forEach((signal) => process.off(signal, onSignal));
  const onSignal = (signal: keyof typeof EXIT_CODES): void => {
    ignoreEcho(signal);
    stopListening();
    signalCode = EXIT_CODES[signal];
    stop.request(signal);
  };
  for (const signal of signals) process.on(signal, onSignal);
  // Listening for a signal does not keep a process alive.
  const endKeepAlive = setHostInterval(LONGEST_HOST_DELAY, () => {});

  const ended = new Promise<void>((resolve, reject) => {
    const fiberEnded = (fiber: Fiber): void => {
      stopListening();
      endKeepAlive();
      if (fiber.channel === STOPPED && signalCode !== undefined) process.exitCode = signalCode;
      else if (fiber.channel !== VALUE) return rejectToCaller(failureOf(fiber), resolve, reject);
      resolve();
    };
    rootFiber('runMain', { fiberEnded }, stop, undefined).start(step);
  });
  return ended.catch((error: unknown) => {
    console.error(error);
    process.exitCode = 1;
  });
}
