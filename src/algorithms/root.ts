import { StoppedError } from '../core/errors.js';
import { FiberEnv } from '../core/fiber-env.js';
import { Fiber, type Owner } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import { assumedPlaceOf } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { defaultPlace } from '../core/sender.js';
import { originOf, type SignalOrigin } from '../core/stop/signal-origin.js';
import { isSignal } from '../core/stop/stop-source.js';
import type { Token } from '../core/stop/token.js';
import { anyContext } from '../driver/context.js';
import { ownError } from '../util/caller-stack.js';
import { checkFlag, checkListener, checkNames, wrongType } from '../util/checks.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { ambientOriginOf, withAmbient } from './ambient.js';

/**
 * Options of `run` and `syncWait`.
 *
 * @example
 * ```ts
 * const options: RunOptions = { signal: AbortSignal.timeout(1000), onSuppressed: console.error };
 * await run(just(1), options);
 * ```
 */
export interface RunOptions {
  /**
   * Aborting it requests a stop. The signal of a scope, of `fromPromise` or from `currentSignal` also passes on that
   * work's queries, clock, `onSuppressed` and `ambient`. A scope's signal makes the work a child of that scope.
   */
  readonly signal?: AbortSignal | undefined;
  /** The scheduler that the work counts as started on, and so comes back to. Default: `microtaskScheduler`. */
  readonly scheduler?: Scheduler | undefined;
  /** Receives errors that have nowhere else to go. Default: print a warning. */
  readonly onSuppressed?: ((errors: unknown[]) => void) | undefined;
  /** Whether `currentSignal` works inside. It needs `AsyncLocalStorage`. Default: false. */
  readonly ambient?: boolean | undefined;
}

function checkRunOptions(caller: string, options: RunOptions): void {
  // A bare signal would otherwise pass for options that have none.
  if (typeof options !== 'object' || options === null || isSignal(options)) {
    throw wrongType(caller, 'options, such as { signal }', options);
  }
  checkNames(caller, options, 'signal, scheduler, onSuppressed, ambient');
  checkFlag(caller, 'ambient', options.ambient);
}

/** The work that the signal in `options` was made for, if the library made it. */
export function originIn(options: RunOptions | undefined): SignalOrigin | undefined {
  const signal = options?.signal;
  return signal ? (originOf(signal) ?? ambientOriginOf(signal)) : undefined;
}

/** All runs without options share it. A warning is printed in any context, so it never keeps one of theirs. */
const DEFAULT_ENV = /* @__PURE__ */ Object.assign(
  /* @__PURE__ */ new FiberEnv(warnOfSuppressed, undefined, undefined, undefined),
  { captured: anyContext },
);

/** The fiber at the top of a consumer's work, not yet started. */
export function rootFiber(
  caller: string,
  owner: Owner,
  stop: Token,
  options: RunOptions | undefined,
  origin?: SignalOrigin,
): Fiber {
  if (options !== undefined) checkRunOptions(caller, options);
  const onSuppressed = options?.onSuppressed ?? origin?.onSuppressed ?? warnOfSuppressed;
  if (onSuppressed !== warnOfSuppressed) checkListener(caller, onSuppressed, 'onSuppressed to be a function');
  const place = options?.scheduler === undefined ? defaultPlace : assumedPlaceOf(caller, options.scheduler);
  const env =
    options === undefined && origin === undefined
      ? DEFAULT_ENV
      : new FiberEnv(onSuppressed, place.scheduler.clock ?? origin?.clock, origin?.bindings, origin?.undrivable);
  const ambient = options?.ambient;
  return new Fiber(owner, 0, stop, place, ambient === undefined ? env : withAmbient(caller, env, Boolean(ambient)));
}

/** What a consumer throws for a root fiber that ended without a value. */
export function failureOf({ channel, result, stop }: Fiber): unknown {
  return channel === ERROR ? result : ownError(new StoppedError(undefined, { cause: stop.reason }));
}

/** Owns work that nobody waits for, whose error therefore has nowhere else to go. */
export const UNAWAITED: Owner = {
  fiberEnded({ channel, result, env }) {
    if (channel === ERROR) env.suppress([result]);
  },
};
