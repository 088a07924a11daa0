// Gives a function that was sent as text the `import`, `import.meta` and `require` of the file that defines it.
import { NotPortableError } from '../core/errors.js';
import type { Origin, Target } from '../core/marks.js';
import { asNamespace } from './compiler-helpers.js';
import { fileOf, importFile, prepareFor } from './load-module.js';
import type { Exports } from './load-tools.js';
import { locate, pathOf, requireFrom, TYPESCRIPT } from './project-files.js';
import { commonJsLoader, hookRequire } from './require-hook.js';
import { fromVite } from './vite-paths.js';

type Import = (specifier: string, options?: object) => Promise<unknown>;

/** What stands for the keyword `import` in a function's text, before a call and before `.meta`. */
export const IMPORT = '__senders_import';

const RELATIVE = /^\.\.?(?:\/|$)/;

/** Node resolves an `import()` from the file that its code was compiled as. */
function importAt(path: string): Import {
  const module = new (commonJsLoader())(path);
  module._compile('module.exports = (specifier, options) => import(specifier, options);', path, 'commonjs');
  return module.exports as Import;
}

function unwrap({ namespace }: Exports): unknown {
  return Object.prototype.toString.call(namespace) === '[object Module]' ? namespace : asNamespace(namespace);
}

function importFrom(origin: Origin): Import {
  const from = pathOf(origin.url);
  const importHere = importAt(from);
  const load = async (url: string): Promise<Exports> => ({ namespace: await importHere(url) }) as Exports;
  return async (specifier, options) => {
    await prepareFor(from);
    const isPath = RELATIVE.test(specifier) || /^(?:\/|file:)/.test(specifier);
    const path = isPath ? fileOf(new URL(specifier, origin.url).href) : undefined;
    if (path !== undefined && options === undefined && !path.endsWith('.json'))
      return unwrap(await importFile(path, load));
    try {
      return await importHere(specifier, options);
    } catch (failure) {
      // A package's `exports` or `imports` may lead to TypeScript, and Vite takes JSON without being told its type.
      const found = path ?? locate(specifier, from) ?? '';
      if (origin.viteRoot !== undefined && found.endsWith('.json')) return asNamespace(requireFrom(from)(found));
      if (!TYPESCRIPT.test(found)) throw failure;
      return unwrap(await importFile(found, load));
    }
  };
}

function refuse({ name }: Target, what: string, why: string): never {
  throw new NotPortableError(
    `portable: ${name} uses ${what}, ${why}, or export it from a module and use portableModule(url).`,
  );
}

function scopeOf(target: Target, origin: Origin): Record<string, unknown> {
  const filename = pathOf(origin.url);
  const dirname = process.getBuiltinModule('node:path').dirname(filename);
  const resolve = (specifier: string): string =>
    RELATIVE.test(specifier) || /^(?:\/|\w+:)/.test(specifier)
      ? new URL(specifier, origin.url).href
      : refuse(target, `import.meta.resolve('${specifier}')`, 'which a worker can do only for a path. Pass the URL in');
  const meta = { url: origin.url, filename, dirname, resolve };
  const requireHere = requireFrom(filename);
  if (TYPESCRIPT.test(filename) && /\brequire\((?!["']node:)/.test(target.source!)) hookRequire(filename);
  return {
    [IMPORT]: Object.assign(importFrom(origin), { meta }),
    __require: requireHere,
    ...(origin.isCommonJs && { require: requireHere, __filename: filename, __dirname: dirname }),
  };
}

/** Whatever depends on the file is refused, since any guess could find another module than the caller does. */
function scopeWithoutFile(target: Target): Record<string, unknown> {
  const why = 'but its file is not known. Call portable(fn) in the file that defines the function';
  const { isBuiltin } = process.getBuiltinModule('node:module');
  const { isAbsolute } = process.getBuiltinModule('node:path');
  const checked = (specifier: string): string =>
    isBuiltin(specifier) || isAbsolute(specifier) || /^[a-z][\w+.-]+:/i.test(specifier)
      ? specifier
      : refuse(target, `the module '${specifier}'`, why);
  const load: Import = async (specifier, options) => importAt(process.execPath)(checked(specifier), options);
  const requireHere = (specifier: string): unknown => requireFrom(process.execPath)(checked(specifier));
  const meta = new Proxy({}, { get: () => refuse(target, 'import.meta', why) });
  // A function that only asks whether there is a `require` is told that there is none.
  const usesRequire = /\brequire\(/.test(target.source!);
  return {
    [IMPORT]: Object.assign(load, { meta }),
    __require: requireHere,
    ...(usesRequire && { require: requireHere }),
  };
}

/** The variables to compile the function with, under the names that Vite and tsx give them too. */
export function fileScopeOf(target: Target): Record<string, unknown> {
  const { origin } = target;
  const scope = origin === undefined ? scopeWithoutFile(target) : scopeOf(target, origin);
  const load = scope[IMPORT] as Import & { meta: object };
  return {
    ...scope,
    [IMPORT]: Object.assign(async (specifier: unknown, options?: object) => load(String(specifier), options), load),
    __vite_ssr_dynamic_import__: (specifier: unknown) => load(fromVite(String(specifier), origin?.viteRoot)),
    __vite_ssr_import_meta__: Object.create(load.meta, { env: { value: process.env } }),
    define_import_meta_default: load.meta,
  };
}
