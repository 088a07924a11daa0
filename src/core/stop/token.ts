import { newController } from '../../driver/abort.js';
import { captureContext } from '../../driver/context.js';
import { perThread } from '../../driver/per-thread.js';
import { deferWakes, flushWakes } from '../../driver/trampoline.js';
import { checkListener, refuseUnrun } from '../../util/checks.js';
import { warnOfSuppressed } from '../../util/suppressed.js';
import { KIN } from '../../util/version.js';
import type { StopToken } from '../protocol.js';
import { answersAbort } from './abort-answer.js';

/** A link in a token's ring of listeners. The token itself closes the ring. */
interface Link {
  previousListener: Link | undefined;
  nextListener: Link | undefined;
}

export interface StopListener extends Link {
  /** Called once, after the listener has left the ring. Never throws. */
  notifyStop(): void;
}

/** Does nothing if the listener is in no ring. */
export function unlisten(listener: StopListener): void {
  const { previousListener, nextListener } = listener;
  if (previousListener === undefined) return;
  previousListener.nextListener = nextListener;
  nextListener!.previousListener = previousListener;
  listener.previousListener = listener.nextListener = undefined;
}

// Tokens whose listeners have yet to hear. A stop requested by a listener joins this queue instead of recursing.
const stopping = /* @__PURE__ */ perThread('stopping.2', () => ({ tokens: [] as Token[], count: 0 }));

/** How many tokens of this thread have been stopped so far. */
export function countStops(): number {
  return stopping.count;
}

/** Runs `body` as though no stop were being delivered further up the stack, which a blocked thread cannot wait for. */
export function outsideStopDelivery(body: () => void): void {
  const outer = stopping.tokens;
  stopping.tokens = [];
  try {
    body();
  } finally {
    stopping.tokens = outer;
  }
}

/** A stop token together with the means to fire it. Users see only the {@link StopToken} side. */
export class Token implements StopToken, Link {
  previousListener: Link | undefined = this;
  nextListener: Link | undefined = this;
  reason: unknown = undefined;
  /** Its place in the order of the thread's stops, from 1, or 0 while it has not been stopped. */
  stoppedAt = 0;
  private controller: AbortController | undefined = undefined;

  /** @param poll - Looks for a stop that cannot announce itself, as one from another thread, and requests it. */
  constructor(readonly poll?: () => void) {}

  /** Any user's token as one of ours, and what to call once it is no longer needed. */
  static following(outer: StopToken): [token: Token, forget: (() => void) | undefined] {
    // Another copy's is used as it is, or nested adaptors would make a chain of followers that each look up the chain.
    if ((outer as Token)['~version'] === KIN) return [outer as Token, undefined];
    const token: Token = new Token(() => outer.stopRequested && token.request(outer.reason));
    return [token, outer.onStop(() => token.request(outer.reason))];
  }

  get '~version'(): object {
    return KIN;
  }

  get stopRequested(): boolean {
    if (this.poll !== undefined && this.stoppedAt === 0) this.poll();
    return this.stoppedAt > 0;
  }

  get signal(): AbortSignal {
    // Listeners left on a signal that is shared and never fires would pile up.
    if (this === neverStop) return newController().signal;
    if (this.controller === undefined) {
      const controller = (this.controller = newController());
      this.onStop(() => controller.abort(this.reason));
    }
    return this.controller.signal;
  }

  onStop(callback: () => void): () => void {
    checkListener('onStop', callback);
    const context = captureContext();
    const listener: StopListener = {
      previousListener: undefined,
      nextListener: undefined,
      notifyStop() {
        try {
          refuseUnrun('onStop', context.runInAsyncScope(callback));
        } catch (error) {
          warnOfSuppressed([error]);
        }
      },
    };
    this.listen(listener);
    return () => unlisten(listener);
  }

  /** Notifies at once if a stop has been requested. */
  listen(listener: StopListener): void {
    if (this === neverStop) return;
    if (this.stopRequested) return listener.notifyStop();
    listener.previousListener = this.previousListener;
    listener.nextListener = this;
    this.previousListener = this.previousListener!.nextListener = listener;
  }

  /** Every listener hears, oldest first, before any work that they wake goes on. */
  request(reason: unknown): boolean {
    if (this.stoppedAt > 0) return false;
    this.stoppedAt = ++stopping.count;
    this.reason = reason;
    if (this.nextListener === this || stopping.tokens.push(this) > 1) return true;
    deferWakes();
    try {
      for (const token of stopping.tokens) token.notifyListeners();
    } finally {
      // Only a stack overflow can throw here, and it must not keep all later stops from being delivered.
      stopping.tokens.length = 0;
      flushWakes();
    }
    return true;
  }

  private notifyListeners(): void {
    while (this.nextListener !== this) {
      const listener = this.nextListener as StopListener;
      unlisten(listener);
      listener.notifyStop();
    }
  }

  /** Whether `error` is how an API answered this token's signal, and so no failure. */
  caused(error: unknown): boolean {
    return this.stopRequested && answersAbort(error, this.reason);
  }
}

/** The token of work that nobody can stop. */
export const neverStop: Token = /* @__PURE__ */ new Token();
