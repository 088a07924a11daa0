import type { StopToken } from './protocol.js';
import { Token } from './token.js';

/**
 * The requesting side of a stop.
 *
 * @example
 * ```ts
 * const source = new StopSource();
 * const result = run(never(), { signal: source.token.signal });
 * source.requestStop('enough');
 * await result.catch((error) => console.log(error.cause));
 * ```
 */
export class StopSource {
  readonly token: StopToken = new Token();

  /** Runs the token's callbacks, oldest first. Only the first call does anything, and only it returns `true`. */
  requestStop(reason?: unknown): boolean {
    return (this.token as Token).request(reason);
  }
}
