import { isLocal, markLocal } from '../core/marks.js';
import { checkFunction } from '../util/checks.js';

/**
 * The counterpart of `portable`: gives a function that calls `callback` on the caller's thread, even while the
 * operation is on a pool or a queue. The operation stays there, so the next portable step runs on a worker again. It
 * may be any closure. It answers a stop as the step that it is given to does on a local scheduler.
 *
 * Use it for plumbing, such as the callbacks inside an adaptor of your own, which then works on every scheduler.
 *
 * @example
 * ```ts
 * import { WorkerPool } from 'senders/pool';
 *
 * const seen: number[] = [];
 * const double = then(portable((x: number) => x * 2));
 * const work = just(1).pipe(double, tap(local((x) => seen.push(x))), double);
 * await run(on(new WorkerPool({ threads: 1 }), work)); // 4, and seen is [2]
 * ```
 */
export function local<F extends (...args: never[]) => unknown>(callback: F): F {
  checkFunction('local', callback);
  if (isLocal(callback)) return callback;
  // A function of its own, for the same callback may be portable elsewhere.
  return markLocal(function (this: unknown, ...args: never[]) {
    return callback.apply(this, args);
  } as F);
}
