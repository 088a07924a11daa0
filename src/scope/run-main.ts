import { traceOf } from '../algorithms/named.js';
import { failureOf, rootFiber, type RunOptions } from '../algorithms/root.js';
import { publicClock } from '../core/clock.js';
import type { Fiber, Step } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import type { SenderLike } from '../core/protocol.js';
import { Token } from '../core/stop/token.js';
import { LONGEST_HOST_DELAY, setHostInterval } from '../driver/host-timer.js';
import { rejectToCaller, withCauses } from '../util/caller-stack.js';
import { checkNames, checkOptions, checkRange } from '../util/checks.js';
import type { AsyncScope } from './async-scope.js';
import { onEndSignal } from './end-signals.js';
import { isCallback, toEffect } from './with-scope.js';

/**
 * Options of `runMain`.
 *
 * @example
 * ```ts
 * const options: RunMainOptions = { grace: 10_000, onSuppressed: console.error };
 * ```
 */
export interface RunMainOptions extends Pick<RunOptions, 'onSuppressed' | 'ambient'> {
  /** Milliseconds from the first signal to the stop. If it is given, a signal always shows in the exit code. Default: none. */
  readonly grace?: number | undefined;
}

/**
 * What `runMain` passes to a function.
 *
 * @example
 * ```ts
 * const serve = async ({ draining, run }: MainScope) => {
 *   while (!draining.aborted) await run(sleep(100));
 * };
 * ```
 */
export interface MainScope extends AsyncScope {
  /** Aborts at the first signal, with that signal's name. It asks the program to finish what it has, and to take no more. */
  readonly draining: AbortSignal;
}

function readWork(work: unknown, draining: Token): Step {
  if (!isCallback('runMain', work)) return toEffect('runMain', work);
  const body: (scope: MainScope) => unknown = work;
  return toEffect('runMain', (scope: AsyncScope) => body(Object.assign(scope, { draining: draining.signal })));
}

function checkMainOptions(options: RunMainOptions): void {
  checkOptions('runMain', options, '{ grace: 5000 }');
  checkNames('runMain', options, 'grace, onSuppressed, ambient');
  if (options.grace !== undefined) checkRange('runMain', 'grace', options.grace, 0, Infinity);
}

function printFailure(error: unknown): void {
  console.error(error);
  // An error that wraps another has passed only the outer steps.
  const labels = [...new Set(withCauses(error))].reverse().flatMap(traceOf);
  if (labels.length > 0) console.error('%s', `It failed in:${labels.map((label) => `\n    ${label}`).join('')}`);
}

/**
 * Runs a program's main work, and keeps the process alive until it ends. SIGINT, SIGTERM or SIGHUP requests a stop, whose
 * reason is the signal's name; a second signal ends the process at once. The same signal within half a second counts
 * as the first, for under `npm run` one Ctrl-C arrives twice. SIGHUP is left to a program that listens for it itself.
 *
 * A value leaves the exit code alone. An error is printed with the `named` steps that it passed, and sets the code to 1. A
 * stop sets it to 130 after SIGINT, 143 after SIGTERM, 129 after SIGHUP, and otherwise 1. The promise never rejects, and
 * the process exits by itself afterwards.
 *
 * A function means `withScope(work)`, with a scope that also has `draining`. The first signal aborts that, and the stop
 * follows `grace` later.
 *
 * @example
 * ```ts
 * await runMain(sleep(10).pipe(ensure(() => console.log('cleaned up'))));
 * ```
 */
export function runMain(
  work: SenderLike<unknown, unknown> | ((scope: MainScope) => unknown),
  options?: RunMainOptions,
): Promise<void>;
/** The same for a sender. It comes last, so that `Parameters<typeof runMain>` names a sender. */
export function runMain(sender: SenderLike<unknown, unknown>): Promise<void>;
export function runMain(work: unknown, given?: RunMainOptions, collection?: unknown): Promise<void> {
  // A collection's `forEach` passes a key and then the collection itself.
  const options = (collection === undefined ? given : undefined) ?? {};
  const [draining, stop] = [new Token(), new Token()];
  const step = readWork(work, draining);
  checkMainOptions(options);
  if (typeof globalThis.process?.on !== 'function') throw new TypeError('runMain: there is no process here. Use run.');
  const { grace, onSuppressed, ambient } = options;
  let signalCode: number | undefined;
  let clearGrace: (() => void) | undefined;
  let settle: (fiber: Fiber) => void;
  const fiber = rootFiber('runMain', { fiberEnded: () => settle(fiber) }, stop, { onSuppressed, ambient });

  const stopListening = onEndSignal((signal, exitCode) => {
    signalCode = exitCode;
    if (grace && grace !== Infinity) clearGrace = publicClock.setTimer(grace, () => void stop.request(signal));
    draining.request(signal);
    if (!grace) stop.request(signal);
  });
  // Listening for a signal does not keep a process alive.
  const endKeepAlive = setHostInterval(LONGEST_HOST_DELAY, () => {});
  const setExitCode = (otherwise: number | undefined): void => {
    const code = (grace === undefined ? undefined : signalCode) ?? otherwise;
    if (code !== undefined) process.exitCode = code;
  };

  const ended = new Promise<void>((resolve, reject) => {
    settle = ({ channel, result }) => {
      stopListening();
      clearGrace?.();
      endKeepAlive();
      const isBySignal =
        channel === STOPPED
          ? signalCode !== undefined
          : channel !== VALUE && grace !== undefined && draining.caused(result);
      if (channel !== VALUE && !isBySignal) return rejectToCaller(failureOf(fiber), resolve, reject);
      resolve(setExitCode(isBySignal ? signalCode : undefined));
    };
    fiber.start(step);
  });
  return ended.catch((error: unknown) => {
    printFailure(error);
    setExitCode(1);
  });
}
