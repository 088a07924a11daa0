// An error that the library makes in a timer, or gets from an I/O thread, has none of the user's code in its stack. So
// the consumer that hands it over adds the frames of its own caller. A user's errors are never touched.
import { perThread } from '../driver/per-thread.js';

const lackingCaller = /* @__PURE__ */ perThread('ownErrors.1', () => new WeakSet<object>());

/** A line of V8's stack, unless it is in Node itself or in a built-in function. */
const USEFUL_FRAME = /^\s+at (?!.*(node:|\(<anonymous>\)$))/;

/** Marks an error as the library's own. */
export function ownError<E extends object>(error: E): E {
  lackingCaller.add(error);
  return error;
}

/** Throws `error`. If it is ours, it first gets the frames of whoever calls or awaits this, once. */
export function throwToCaller(error: unknown): never {
  if (lackingCaller.has(error as object)) {
    // The first two lines are the heading and this function.
    const frames = String(new Error().stack)
      .split('\n')
      .filter((line, index) => index > 1 && USEFUL_FRAME.test(line));
    if (frames.length > 0 && lackingCaller.delete(error as object)) {
      Reflect.set(error as Error, 'stack', [(error as Error).stack, ...frames].join('\n'));
    }
  }
  throw error;
}

/**
 * Rejects a promise, given its own two functions. V8 names the `async` functions that await a promise only inside a
 * continuation that leads to it, and it follows a chain through `resolve`, which is why that is passed too.
 */
export function rejectToCaller(
  error: unknown,
  resolve: (value: never) => void,
  reject: (error: unknown) => void,
): void {
  if (!lackingCaller.has(error as object)) return reject(error);
  Promise.reject(error).catch(throwToCaller).then(resolve, reject);
}
