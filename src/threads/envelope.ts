// Deno searches each message that it receives for ports, and visits every element of a typed array on the way, which
// takes a tenth of a second for each megabyte. It does not look inside a Map.
import type { Transferable } from 'node:worker_threads';
import { isDeno } from './runtime.js';

interface Envelope<T> {
  readonly sealed: Map<'contents', T>;
  /** These stay in sight, because a port gets Node's methods only if the search finds it. */
  readonly moved: readonly Transferable[];
}

/** What to post in place of a value that may be large. */
export function seal<T>(contents: T, moved: readonly Transferable[] = []): T | Envelope<T> {
  return isDeno ? { sealed: new Map([['contents', contents]]), moved } : contents;
}

export function unseal(message: unknown): unknown {
  const sealed = (message as Partial<Envelope<unknown>> | undefined)?.sealed;
  return sealed === undefined ? message : sealed.get('contents');
}
