import { NotPortableError } from '../core/errors.js';
import { loadTypeScript, needsCompiler, sourceUrl } from './load-typescript.js';

/** A loaded module, boxed: one that exports `then` cannot pass through a promise bare. */
export interface Exports {
  readonly namespace: Record<string, unknown>;
}

export type Callable = (...args: unknown[]) => unknown;

/** Loads a module without a promise, which `syncWait` could not drive. `undefined` if only `import` can tell more. */
export function requireModule(url: string): Exports | undefined {
  const node = globalThis.process?.getBuiltinModule;
  try {
    if (url.startsWith('node:')) return { namespace: node(url) as Exports['namespace'] };
    // A query or a fragment makes another instance of the module, which `require` cannot name.
    if (!url.startsWith('file:') || /[?#]/.test(url)) return undefined;
    const load = node('node:module').createRequire(url);
    const loaded = load(node('node:url').fileURLToPath(sourceUrl(url))) as Exports['namespace'];
    return { namespace: typeof loaded === 'function' ? { default: loaded } : loaded };
  } catch {
    return undefined;
  }
}

async function importSource(url: string): Promise<{ namespace: unknown }> {
  try {
    return { namespace: await import(/* @vite-ignore */ /* webpackIgnore: true */ url) };
  } catch (cause) {
    if (!needsCompiler(url, cause)) throw cause;
    const compiled = loadTypeScript(url);
    if (compiled !== undefined) return compiled;
    throw new Error(`${(cause as Error).message}. To load TypeScript that Node cannot, install tsx.`, { cause });
  }
}

export async function importModule(url: string): Promise<Exports> {
  try {
    return (await importSource(sourceUrl(url))) as Exports;
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw new NotPortableError(`portableModule: ${url} failed to load: ${reason}`, { cause });
  }
}

function isCommonJs(url: string, defaultExport: unknown): boolean {
  try {
    const node = process.getBuiltinModule;
    const load = node('node:module').createRequire(url);
    return load.cache[load.resolve(node('node:url').fileURLToPath(url))]?.exports === defaultExport;
  } catch {
    return false;
  }
}

/** Only a module's own exports count, never what an object inherits. */
export function findExport({ namespace }: Exports, url: string, name: string): Callable {
  // Node sees only some of a CommonJS module's exports by name; the rest, and a compiled `default`, are on its default export.
  const isHidden = name === 'default' ? typeof namespace.default !== 'function' : !Object.hasOwn(namespace, name);
  const isOnDefault = isHidden && isCommonJs(url, namespace.default);
  const holder = isOnDefault ? (Object(namespace.default) as Exports['namespace']) : namespace;
  const found = Object.hasOwn(holder, name) ? holder[name] : undefined;
  if (typeof found === 'function') return found as Callable;
  const names = Object.keys(namespace).filter((key) => typeof namespace[key] === 'function');
  throw new NotPortableError(
    `portableModule: ${url} exports no function named ${JSON.stringify(name)}. Its functions are: ${names.join(', ') || 'none'}.`,
  );
}
