import { markPortable } from '../core/marks.js';
import { wrongType } from '../util/checks.js';
import { watchModule } from '../util/watch-mode.js';
import { findExport } from './find-export.js';
import { importModule, requireModule } from './load-module.js';
import type { Exports } from './load-tools.js';
import { fromPage } from './vite-paths.js';

/**
 * The functions of a module, each of which is portable.
 *
 * @example
 * ```ts
 * const path: PortableModule<typeof import('node:path')> = portableModule('node:path');
 * ```
 */
export type PortableModule<M> = {
  readonly [K in keyof M as K extends 'then' ? never : M[K] extends (...args: never[]) => unknown ? K : never]: M[K];
};

const MODULE_URL = /* @__PURE__ */ Symbol.for('senders.module');
/** The names in a job come from outside, and each that is asked for is remembered, whether or not it is an export. */
const MOST_NAMES = 4096;
const modules = /* @__PURE__ */ new Map<string, object>();

/** The URL of a `portableModule`, or `undefined` for anything else. */
export function urlOfModule(module: unknown): string | undefined {
  return (module as { [MODULE_URL]?: string } | undefined)?.[MODULE_URL];
}

function toUrl(location: URL | string): string {
  const text: unknown = typeof location === 'string' ? location : location?.href;
  const remedy = "Pass new URL('./module.js', import.meta.url).";
  if (typeof text !== 'string') throw wrongType('portableModule', 'a URL or an absolute path', location, remedy);
  const node = globalThis.process?.getBuiltinModule;
  if (node?.('node:path').isAbsolute(text)) return node('node:url').pathToFileURL(text).href;
  if (/^[a-z][a-z\d+.-]+:/i.test(text)) return fromPage(text);
  if (node?.('node:module').isBuiltin(text)) return `node:${text}`;
  throw new TypeError(
    `portableModule: ${JSON.stringify(text)} is not a URL, an absolute path or a built-in module, so another thread could not find it. ${remedy}`,
  );
}

function createModule(url: string): object {
  const functions = new Map<string, unknown>();
  let loaded: Exports | undefined;
  let loading: Promise<Exports> | undefined;
  watchModule(url);

  const callLocally = (name: string, args: unknown[]): unknown => {
    if (loaded === undefined && loading === undefined) loaded = requireModule(url);
    if (loaded !== undefined) return findExport(loaded, url, name)(...args);
    loading ??= importModule(url).finally(() => (loading = undefined));
    return loading.then((exports) => findExport((loaded = exports), url, name)(...args));
  };

  return new Proxy(Object.freeze({}), {
    get(_, name) {
      if (name === MODULE_URL) return url;
      // With a `then`, awaiting the module or returning it from an async function would call that.
      if (typeof name === 'symbol' || name === 'then') return undefined;
      if (!functions.has(name)) {
        if (functions.size === MOST_NAMES) functions.clear();
        const { [name]: callback } = { [name]: (...args: unknown[]) => callLocally(name, args) };
        functions.set(name, markPortable(callback, { name, url }));
      }
      return functions.get(name);
    },
  });
}

/**
 * Gives a module's exported functions in a form that can run on any scheduler. The module is loaded where, and when,
 * one of them is first called: a worker's module never loads on the caller's thread. TypeScript is compiled with what
 * the project has: tsx, Node's type stripping, Vite, `typescript` or Babel.
 *
 * @param location - A URL, an absolute path, or the name of a built-in module.
 *
 * @example
 * ```ts
 * import { WorkerPool } from 'senders/pool';
 *
 * const path = portableModule<typeof import('node:path')>('node:path');
 * await run(on(new WorkerPool({ threads: 1 }), just('a/../b').pipe(then(path.normalize)))); // 'b'
 * ```
 */
export function portableModule<M = Record<string, (value: unknown) => unknown>>(
  location: URL | string,
): PortableModule<M> {
  const url = toUrl(location);
  if (!modules.has(url)) modules.set(url, createModule(url));
  return modules.get(url) as PortableModule<M>;
}
