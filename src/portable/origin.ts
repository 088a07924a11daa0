// Finds the file that defines a portable function. A function does not tell where it is from, so this takes the first
// file on the stack whose text could have given the function's.
import type { Origin } from '../core/marks.js';
import { pathOf, readText, TYPESCRIPT, urlOf } from './project-files.js';
import { vitestRoot } from './vite-paths.js';

const USES_ITS_FILE = /(?:import|require)(?:__)?\b(?!\(["']node:)|__(?:dir|file)name|import_meta/;
const LOAD = /(?:import|require)(?:__)?\s*\(\s*(?:(["'`])([^"'`$\\]*)\1\s*[,)])?/g;
/** Traces of tsx, Vitest, Babel, SWC and Istanbul, which rewrite JavaScript too. */
const REWRITTEN = /__esModule|__vite_ssr|_import_meta|__name\(|_interop|__importStar|__toESM|cov_\w+\(\)/;
const OWN_PATH = /import[._]meta|__(?:dir|file)name/;
const MOST_FRAMES = 12;
const MOST_REMEMBERED = 256;

/** Whether each file could define each text, since `portable` may be called for every task. */
const verdicts = /* @__PURE__ */ new Map<string, boolean>();

type Realm = Pick<typeof globalThis, 'Error' | 'Object'>;
let spareRealm: Realm | undefined;

/** Built-in modules are the same from everywhere. */
export function needsOrigin(source: string): boolean {
  return USES_ITS_FILE.test(source);
}

export function callersOf(callee: (...args: never[]) => unknown): string[] {
  // A new context has intrinsics that are not frozen, and V8 asks those about an object that was made there.
  const realm = Object.isFrozen(Error)
    ? (spareRealm ??= process.getBuiltinModule('node:vm').runInNewContext('({ Error, Object })') as Realm)
    : { Error, Object };
  const { prepareStackTrace, stackTraceLimit } = realm.Error;
  try {
    realm.Error.prepareStackTrace = (_, sites) => sites.map((site) => site.getFileName());
    realm.Error.stackTraceLimit = MOST_FRAMES;
    const holder: { stack?: (string | undefined)[] } = new realm.Object();
    realm.Error.captureStackTrace(holder, callee);
    return [...new Set(holder.stack)].filter((name) => !!name && !name.startsWith('node:')) as string[];
  } finally {
    Object.assign(realm.Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** What each `import()` or `require()` names, less the extension, which a compiler may change. */
function loadsIn(text: string): (string | undefined)[] {
  const bare = text.replace(/(?<=\(\s*)\/\*[^]*?\*\//g, '');
  return Array.from(bare.matchAll(LOAD), (match) => (match[2] as string | undefined)?.replace(/\.[cm]?[jt]sx?$/, ''));
}

/** Whether the file declares a function's name, rather than importing it or reading it from an object. */
function declares(text: string, name: string): boolean {
  // Other names are a compiler's own, or none.
  if (!/^[a-z]\w*$/i.test(name) || name === 'default') return true;
  const isImported = new RegExp(`\\bimport\\s[\\w\\s,{]*\\b${name}\\b[\\w\\s,}]*\\bfrom\\b`).test(text);
  return !isImported && new RegExp(`(?<![.\\w$])${name}[?!'"]?\\s*[(<=:]`).test(text);
}

function couldDefine(text: string, path: string, source: string, name: string): boolean {
  const squeeze = (code: string): string => code.replace(/[\s;,()'"]/g, '');
  if (text.includes(source) || squeeze(text).includes(squeeze(source))) return true;
  if (!TYPESCRIPT.test(path) && !REWRITTEN.test(source)) return false;
  // Little is sure to survive a compiler, but what the function loads does. Vite resolves some of it to full paths.
  const loads = loadsIn(text);
  const isInFile = (module: string | undefined): boolean =>
    module === undefined || module.startsWith('/') ? loads.length > 0 : loads.includes(module);
  return loadsIn(source).every(isInFile) && (!OWN_PATH.test(source) || OWN_PATH.test(text)) && declares(text, name);
}

function originIn(file: string, source: string, name: string): Origin | undefined {
  const { isAbsolute, resolve } = process.getBuiltinModule('node:path');
  const isUrl = file.startsWith('file:');
  const path = isUrl ? pathOf(file) : file.replace(/\?.*/, '');
  const isTyped = /(?:^|[\\/])\[(?:eval\d*|stdin)\]$|^REPL\d+$/.test(path);
  if (!isTyped && !isAbsolute(path)) return undefined;
  const key = `${path}\n${name}\n${source}`;
  if (!verdicts.has(key)) {
    if (verdicts.size >= MOST_REMEMBERED) verdicts.clear();
    // Code from `--eval` is among the flags. What came from the standard input cannot be read again.
    const text = !isTyped ? readText(path) : process.execArgv.some(needsOrigin) ? process.execArgv.join(' ') : source;
    verdicts.set(key, couldDefine(text, path, source, name));
  }
  if (!verdicts.get(key)) return undefined;
  const viteRoot = source.includes('__vite_ssr') ? (vitestRoot() ?? process.cwd()) : undefined;
  return { url: urlOf(resolve(path)), isCommonJs: !isUrl, viteRoot };
}

/** `undefined` if it cannot be told, which matters only once the function loads something on a worker. */
export function findOrigin(source: string, name: string, callee: (...args: never[]) => unknown): Origin | undefined {
  try {
    for (const file of callersOf(callee)) {
      const origin = originIn(file, source, name);
      if (origin !== undefined) return origin;
    }
  } catch {
    // There is no file system, or a file on the stack cannot be read.
  }
  return undefined;
}
