import type { Fiber, Owner } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { SenderLike, ValueOf } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { SignalLink } from '../core/stop/stop-source.js';
import { neverStop } from '../core/stop/token.js';
import { rejectToCaller } from '../util/caller-stack.js';
import { failureOf, originIn, rootFiber, type RunOptions } from './root.js';

const NOBODY: Owner = { fiberEnded() {} };

/** Settles the promise of one `run`. */
class Settler implements Owner {
  private resolve!: (value: unknown) => void;
  private reject!: (error: unknown) => void;
  readonly promise = new Promise(this.keep.bind(this));

  constructor(private readonly link: SignalLink | undefined) {}

  fiberEnded(fiber: Fiber): void {
    this.link?.release();
    if (fiber.channel !== VALUE) return rejectToCaller(failureOf(fiber), this.resolve, this.reject);
    this.resolve(fiber.result);
  }

  private keep(resolve: (value: unknown) => void, reject: (error: unknown) => void): void {
    this.resolve = resolve;
    this.reject = reject;
  }
}

// `T` is inferred from one member of a union, and `S` takes in the rest. An overload would leave `pipe(run)` untyped.
// The constraint on `S` has no `unknown` in it, for TypeScript 5 would show that to the argument as its expected value.
/**
 * Starts `sender` at once, and returns a promise of its value. The promise rejects with its error, or with a
 * `StoppedError` if it ends stopped. Given the `signal` of a scope, it is that scope's `run`.
 *
 * @example
 * ```ts
 * await run(sleep(10), { signal: AbortSignal.timeout(1000) });
 * ```
 */
export function run<T, S extends Pick<SenderLike<never>, 'connect'> = never>(
  sender: SenderLike<T, unknown> | S,
  options?: RunOptions,
): Promise<T | ValueOf<S>> {
  try {
    const step = toStep('run', sender);
    const origin = originIn(options);
    const fiber = rootFiber('run', NOBODY, neverStop, options, origin);
    if (origin?.adopt !== undefined) return origin.adopt(fiber, step) as Promise<T>;
    const link = options?.signal === undefined ? undefined : SignalLink.acquire('run', options.signal);
    if (link !== undefined) fiber.stop = link.token;
    fiber.start(step);
    // A promise that is made settled needs no resolving functions, which cost as much as a short pipeline.
    if (fiber.hasEnded && fiber.channel === VALUE && link === undefined) return Promise.resolve(fiber.result as T);
    const settler = new Settler(link);
    if (fiber.hasEnded) settler.fiberEnded(fiber);
    else fiber.owner = settler;
    return settler.promise as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}
