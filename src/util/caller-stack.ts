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

/** `error` and its first few causes, as far as they can be read. */
export function withCauses(error: unknown): Error[] {
  const chain: Error[] = [];
  try {
    for (; Object(error) === error && chain.length < 4; error = (error as Error).cause) chain.push(error as Error);
  } catch {
    // A getter threw, so the chain ends here.
  }
  return chain;
}

/** A user's error may have wrapped one of ours. */
function findOwn(error: unknown): Error | undefined {
  return withCauses(error).find((each) => lackingCaller.has(each));
}

/** Throws `error`. If it is ours, it first gets the frames of whoever calls or awaits this, once. */
export function throwToCaller(error: unknown): never {
  const own = findOwn(error);
  if (own !== undefined) {
    // The first two lines are the heading and this function.
    const frames = String(new Error().stack)
      .split('\n')
      .filter((line, index) => index > 1 && USEFUL_FRAME.test(line));
    if (frames.length > 0 && lackingCaller.delete(own)) Reflect.set(own, 'stack', [own.stack, ...frames].join('\n'));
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
  if (findOwn(error) === undefined) return reject(error);
  Promise.reject(error).catch(throwToCaller).then(resolve, reject);
}
