import { honourStop } from '../core/fairness.js';
import type { Fiber, Wait } from '../core/fiber.js';
import { STOPPED } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';

const UNTIL_STOPPED: Wait = { cancel: (fiber) => fiber.resume(STOPPED, undefined) };

function enterNever(fiber: Fiber): void {
  if (!honourStop(fiber)) fiber.park('stop', UNTIL_STOPPED);
}

/**
 * Waits until it is stopped. It does not keep the process alive.
 *
 * @example
 * ```ts
 * await run(never().pipe(stopWhen(sleep(10)), stoppedAsOptional()));
 * ```
 */
export function never(): Sender<never> {
  return makeLeaf(enterNever, undefined);
}
