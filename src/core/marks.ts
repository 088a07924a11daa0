// What `portable` and `local` say of a function. A mark is not a property: a wrapper that copies or inherits the
// original's properties, or a proxy, is another function, and must not be run as the original.
import { perThread } from '../driver/per-thread.js';

/** The file that defines a function, from which its imports are resolved. */
export interface Origin {
  readonly url: string;
  /** Whether the file has `require`, `__dirname` and `__filename`. */
  readonly isCommonJs: boolean;
  /** What the paths that Vite has written into the function are relative to. */
  readonly viteRoot?: string | undefined;
}

/** How another thread or machine finds a function: by its source text, or as a module's export. */
export type Target =
  | { readonly name: string; readonly source: string; readonly origin?: Origin | undefined; readonly url?: undefined }
  | { readonly name: string; readonly url: string; readonly source?: undefined; readonly origin?: undefined };

const targets = /* @__PURE__ */ perThread('portable.1', () => new WeakMap<object, Target>());

// This one mark is a property, because adaptors make local functions at each use and a WeakMap is slow to add to. Its
// value is the function itself, so a copy of the property on another function does not count.
const LOCAL = /* @__PURE__ */ Symbol.for('senders.local');

export function targetOf(callback: unknown): Target | undefined {
  return targets.get(callback as object);
}

export function markPortable<F extends object>(callback: F, target: Target): F {
  targets.set(callback, target);
  return callback;
}

export function isLocal(callback: object): boolean {
  return (callback as { [LOCAL]?: object })[LOCAL] === callback;
}

export function markLocal<F extends object>(callback: F): F {
  return ((callback as { [LOCAL]?: F })[LOCAL] = callback);
}
