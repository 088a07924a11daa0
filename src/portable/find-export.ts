import { NotPortableError } from '../core/errors.js';
import { fileOf, type Callable } from './load-module.js';
import type { Exports } from './load-tools.js';
import { requireFrom } from './project-files.js';

type Holder = Exports['namespace'];

/** Whether `exported` is the `module.exports` of a CommonJS module, rather than an ES module's own default export. */
function isModuleExports(url: string, exported: unknown): boolean {
  if (Object(exported) !== exported) return false;
  if (Object.hasOwn(exported as object, '__esModule')) return true;
  try {
    const path = fileOf(url.replace(/[?#].*/, ''))!;
    const load = requireFrom(path);
    return load.cache[load.resolve(path)]?.exports === exported;
  } catch {
    return false;
  }
}

/** Only a module's own exports count, never what an object inherits. */
export function findExport({ namespace }: Exports, url: string, name: string): Callable {
  const ownOf = (holder: Holder): unknown => (Object.hasOwn(holder, name) ? holder[name] : undefined);
  const holders = [Object(namespace) as Holder];
  const direct = ownOf(holders[0]);
  if (typeof direct === 'function') return direct as Callable;
  // Node sees only some of a CommonJS module's exports by name; the rest, and a compiled `default`, are on its default
  // export.
  if (isModuleExports(url, holders[0].default)) holders.push(holders[0].default as Holder);
  const found = ownOf(holders.at(-1)!);
  if (typeof found === 'function') return found as Callable;
  const names = holders.flatMap((holder) => Object.keys(holder).filter((key) => typeof holder[key] === 'function'));
  const listed = [...new Set(names)].filter((key) => key !== 'module.exports').join(', ') || 'none';
  throw new NotPortableError(
    `portableModule: ${url} exports no function named ${JSON.stringify(name)}. Its functions are: ${listed}.`,
  );
}
