// The two ways in which a user asks for a stop: a `StopSource` and an `AbortSignal`.
import { onAbort } from '../../driver/abort.js';
import { perThread } from '../../driver/per-thread.js';
import { keepingOrder } from '../../driver/trampoline.js';
import { wrongType } from '../../util/checks.js';
import { running } from '../fiber.js';
import type { StopToken } from '../protocol.js';
import { Token } from './token.js';

/** A stop that a step asks for is one more thing that the step does, and comes after the wake-ups that it has made. */
function requestInOrder(token: Token, reason: unknown): boolean {
  return running.fiber?.isParking === false ? keepingOrder(() => token.request(reason)) : token.request(reason);
}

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
    return requestInOrder(this.token as Token, reason);
  }
}

const links = /* @__PURE__ */ perThread('signalLinks.2', () => new WeakMap<AbortSignal, SignalLink>());

export function isSignal(value: unknown): value is AbortSignal {
  const signal = value as AbortSignal | undefined;
  return typeof signal?.aborted === 'boolean' && typeof signal.addEventListener === 'function';
}

/**
 * An `AbortSignal` as a token. All operations under one signal share a link, because a signal takes linear time to add
 * a listener and warns past ten. The last to let go removes the listener (law 9).
 */
export class SignalLink {
  readonly token = new Token();
  private users = 0;
  private stopListening: (() => void) | undefined = undefined;

  static acquire(caller: string, signal: AbortSignal): SignalLink {
    if (!isSignal(signal)) throw wrongType(caller, 'an AbortSignal', signal, "Pass the controller's signal.");
    let link = links.get(signal);
    if (link === undefined) links.set(signal, (link = new SignalLink()));
    const { token } = link;
    if (signal.aborted) token.request(signal.reason);
    else link.stopListening ??= onAbort(signal, () => requestInOrder(token, signal.reason));
    link.users++;
    return link;
  }

  release(): void {
    if (--this.users > 0) return;
    this.stopListening?.();
    this.stopListening = undefined;
  }
}
