import { running } from '../core/fiber.js';
import type { StopToken } from '../core/protocol.js';
import { neverStop } from '../core/stop/token.js';

/**
 * The stop token of the callback that is running, on this thread or on a worker, where a busy loop can poll it. In an
 * async callback, call it before the first `await`. Outside a callback it gives a token that never stops.
 *
 * @example
 * ```ts
 * const count = justFrom(() => {
 *   const token = currentStopToken();
 *   let n = 0;
 *   while (n < 1e6 && !token.stopRequested) n++;
 *   return n;
 * });
 * ```
 */
export function currentStopToken(): StopToken {
  return running.fiber?.stop ?? running.soleTask ?? neverStop;
}
