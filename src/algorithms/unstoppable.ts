import type { Fiber, Next, Step } from '../core/fiber.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { shield } from '../core/stop/shield.js';

function enterUnstoppable(fiber: Fiber, step: Step): Next {
  shield(fiber);
  return step.source;
}

/**
 * Hides every stop request from the source, which therefore runs to its end.
 *
 * @example
 * ```ts
 * await run(sleep(20).pipe(unstoppable(), timeout(1))); // takes 20 ms, and does not fail
 * ```
 */
export function unstoppable(): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  return (source) =>
    makeSender<unknown, unknown>(enterUnstoppable, toStep('unstoppable', source), undefined, undefined);
}
