import { NotPortableError } from '../core/errors.js';
import { isLocal, markPortable, targetOf, type Target } from '../core/marks.js';
import { checkFunction } from '../util/checks.js';
import { findOrigin, needsOrigin } from './origin.js';

/** The target of a function that has to be portable. */
export function requireTarget(caller: string, callback: unknown, options?: ErrorOptions): Target {
  checkFunction(caller, callback);
  const target = targetOf(callback);
  if (target !== undefined) return target;
  if (isLocal(callback as object)) {
    throw new NotPortableError(
      `${caller}: the function is marked with local(fn), but has to run on a worker. Use portable(fn).`,
    );
  }
  throw new NotPortableError(
    `${caller}: ${nameOf(callback as () => unknown)} has to run on another thread or machine, but it is not portable. ` +
      'Export it from a module and reach it through portableModule(url), mark it with portable(fn) if it captures no ' +
      'variables, keep it on this thread with local(fn), or move this step out of the remote scheduler.',
    options,
  );
}

function nameOf(callback: (...args: never[]) => unknown, source?: string): string {
  if (callback.name) return `the function ${callback.name}`;
  const text = (source ?? String(callback)).slice(0, 200).replace(/\s+/g, ' ');
  return `the function \`${text.length > 60 ? `${text.slice(0, 60)}...` : text}\``;
}

/**
 * Marks a self-contained function as fit to run on a worker thread, where it is sent once, as source text. It may use
 * globals and `import()`, but no variable or import from around it: that fails with `NotPortableError`. On a local
 * scheduler it is the same function as ever.
 *
 * On a worker, `import()`, `import.meta` and `require` mean what they do in the function's own file. For that, call
 * `portable` in that file. Otherwise the function can import only built-in modules, URLs and absolute paths.
 *
 * @example
 * ```ts
 * import { WorkerPool } from 'senders/pool';
 *
 * const pool = new WorkerPool({ threads: 1 });
 * await run(on(pool, just(21).pipe(then(portable((x) => x * 2))))); // 42
 * ```
 */
export function portable<F extends (...args: never[]) => unknown>(callback: F): F {
  checkFunction('portable', callback);
  if (targetOf(callback) !== undefined) return callback;
  if (isLocal(callback))
    throw new NotPortableError('portable: the function is marked with local(fn). Use only one of the two.');
  const source = Function.prototype.toString.call(callback);
  const target = { name: nameOf(callback, source), source };
  if (/\{\s*\[native code\]\s*\}$/.test(source.slice(-40))) {
    throw new NotPortableError(
      `portable: ${target.name} is built in or bound, so it has no source text to send. Wrap the call: portable((x) => Math.sqrt(x)).`,
    );
  }
  return markPortable(
    callback,
    needsOrigin(source) ? { ...target, origin: findOrigin(source, callback.name, portable) } : target,
  );
}
