import { onAbort } from '../../driver/abort.js';
import { perThread } from '../../driver/per-thread.js';
import { wrongType } from '../../util/checks.js';
import { Token } from './token.js';

const links = /* @__PURE__ */ perThread('signalLinks.1', () => new WeakMap<AbortSignal, SignalLink>());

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
    else link.stopListening ??= onAbort(signal, () => token.request(signal.reason));
    link.users++;
    return link;
  }

  release(): void {
    if (--this.users > 0) return;
    this.stopListening?.();
    this.stopListening = undefined;
  }
}
