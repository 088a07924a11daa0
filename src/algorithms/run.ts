import type { Fiber, Owner } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { SenderLike } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { SignalLink } from '../core/signal-link.js';
import { neverStop } from '../core/token.js';
import { failureOf, rootFiber, type RunOptions } from './root.js';

class PromiseOwner<T> implements Owner {
  link: SignalLink | undefined = undefined;

  constructor(
    private readonly resolve: (value: T) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  fiberEnded(fiber: Fiber): void {
    this.link?.release();
    if (fiber.channel === VALUE) this.resolve(fiber.result as T);
    else this.reject(failureOf(fiber));
  }
}

/**
 * Starts `sender` at once, and returns a promise of its value. The promise rejects with its error, or with a
 * `StoppedError` if it ends stopped.
 *
 * @example
 * ```ts
 * await run(sleep(10), { signal: AbortSignal.timeout(1000) });
 * ```
 */
export function run<T>(sender: SenderLike<T, unknown>, options?: RunOptions): Promise<T> {
  return new Promise((resolve, reject) => {
    const step = toStep('run', sender);
    const owner = new PromiseOwner(resolve, reject);
    const fiber = rootFiber('run', owner, neverStop, options);
    if (options?.signal !== undefined) fiber.stop = (owner.link = SignalLink.acquire('run', options.signal)).token;
    fiber.start(step);
  });
}
