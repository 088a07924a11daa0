// A test runner's or a loader's handling of TypeScript does not reach our workers, and Node's own covers only part of
// the language. So a module is loaded with the tools that its project has. A second tool is tried only if none of the
// module has run.
import { NotPortableError } from '../core/errors.js';
import { isThreadBlocked } from '../driver/timers.js';
import { importByNode, locateVite, startTsxApart, startTsxForThread, startVite, type Exports } from './load-tools.js';
import { declaredFormat, hasModuleSyntax, isFile, isMisdeclared, locate, pathOf } from './project-files.js';
import { requireFrom, TYPESCRIPT, typeScriptFor, urlOf } from './project-files.js';
import { commonJsLoader, failedToLink, hasProjectHook, hookRequire, isRequireHooked } from './require-hook.js';
import { isSandboxed, watchForTypeScript } from './require-hook.js';

export type Callable = (...args: unknown[]) => unknown;

const LINKED = /* @__PURE__ */ Symbol.for('senders.linked');

/** Node forgets a CommonJS module that has thrown, and would run it again for each task. */
const failures = /* @__PURE__ */ new Map<string, unknown>();
let isOwnThread = false;
let isTsxInCharge = false;
let probes = 0;

/** On a pool's worker, unlike on the caller's thread, we may change how all modules are loaded. */
export function ownThisThread(): void {
  isOwnThread = true;
  watchForTypeScript();
}

function isUnderJest(): boolean {
  return process.env.JEST_WORKER_ID !== undefined;
}

function flags(): string {
  return `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`;
}

/** The module's file, or its source if there is no compiled file. `undefined` if only `import` can tell what it is. */
export function fileOf(url: string): string | undefined {
  // A query or a fragment makes another instance of the module, which `require` cannot name.
  if (!globalThis.process?.getBuiltinModule || !url.startsWith('file:') || /[?#]/.test(url)) return undefined;
  const path = pathOf(url);
  return isFile(path) ? path : typeScriptFor(path);
}

/** Where a package does not say, Node goes by a file's syntax, but Jest, ts-node and tsx make CommonJS of any. */
function isCommonJsFile(path: string): boolean {
  const format = declaredFormat(path);
  if (format !== undefined) return format !== 'module';
  if (!hasModuleSyntax(path)) return true;
  const hasTool = hasProjectHook(path) || isUnderJest() || /\b(ts-node|tsx)\b/.test(flags());
  return hasTool && TYPESCRIPT.test(path);
}

/** Vitest treats a `.ts` file as an ES module, whatever its package says. */
function belongsToVite(path: string): boolean {
  if (process.env.VITEST === undefined || path.endsWith('.cts')) return false;
  return !locate('tsx', path) && !!locateVite(path) && hasModuleSyntax(path);
}

function requireFile(path: string): Exports {
  // Required from itself, the module would be its own parent, and Jest would follow that chain for ever.
  const parent = process.getBuiltinModule('node:path').join(path, '..', '[senders]');
  const exported = requireFrom(parent)(path) as Exports['namespace'];
  if (typeof exported !== 'function') return { namespace: exported };
  return { namespace: { default: exported, ...(exported as object), [Symbol.toStringTag]: 'Module' } };
}

function withRemedy(problem: string, cause: unknown): Error {
  return new Error(`${problem}. To load TypeScript that Node cannot, install tsx.`, { cause });
}

function requireOnce(path: string): Exports {
  if (failures.has(path)) throw failures.get(path);
  const endWatch = watchForTypeScript();
  try {
    return requireFile(path);
  } catch (failure) {
    // `typescript` and Babel are used to make CommonJS, which cannot await at its top level.
    const awaits = failedToLink(failure) && /^await is only valid/.test((failure as Error).message);
    const lacksTool = awaits || (TYPESCRIPT.test(path) && !isRequireHooked(path) && failedToLink(failure));
    failures.set(path, lacksTool ? withRemedy((failure as Error).message, failure) : failure);
    throw failures.get(path);
  } finally {
    endWatch();
  }
}

function failedToLoad(url: string, cause: unknown): NotPortableError {
  const reason = (cause as Error | undefined)?.message ?? String(cause);
  return new NotPortableError(`portableModule: ${url} failed to load: ${reason}`, { cause });
}

function requireSource(path: string): Exports | undefined {
  if (failures.has(path)) throw failures.get(path);
  const isTypeScript = TYPESCRIPT.test(path);
  if (isCommonJsFile(path)) {
    if (!isTypeScript) return requireOnce(path);
    if (belongsToVite(path) && !isThreadBlocked()) return undefined;
    return hookRequire(path) || !hasModuleSyntax(path) ? requireOnce(path) : undefined;
  }
  const isCompiled = isTypeScript && isRequireHooked(path);
  try {
    return requireFile(path);
  } catch (failure) {
    const { message, code } = Object(failure) as NodeJS.ErrnoException;
    // The sandbox can neither require nor import an ES module, but Node's own `require` can load it.
    if (code === 'ERR_REQUIRE_ESM' && isSandboxed(path)) {
      return { namespace: new (commonJsLoader())(path).require(path) as Exports['namespace'] };
    }
    // Compiled to CommonJS, it may have missed what only an ES module can do: await, or use an `import` condition.
    const needsImport = isCompiled && (/top-level await/i.test(message) || code === 'ERR_PACKAGE_PATH_NOT_EXPORTED');
    if (!failedToLink(failure) && !needsImport) {
      failures.set(path, failure);
      throw failure;
    }
    // CommonJS is a poorer form for it, and so is used only where a promise is of no use.
    const mayCompile = !isCompiled && code !== 'ERR_REQUIRE_ASYNC_MODULE' && concernsTypeScript(path, failure);
    return mayCompile && isThreadBlocked() && hookRequire(path) ? requireOnce(path) : undefined;
  }
}

/** Loads a module without a promise, which `syncWait` could not drive. `undefined` if only `import` can tell more. */
export function requireModule(url: string): Exports | undefined {
  try {
    const builtIn = url.startsWith('node:') ? globalThis.process?.getBuiltinModule?.(url) : undefined;
    if (builtIn !== undefined) return { namespace: builtIn as Exports['namespace'] };
    const path = fileOf(url);
    return path === undefined ? undefined : requireSource(path);
  } catch (cause) {
    throw failedToLoad(url, cause);
  }
}

/** A mistake in plain JavaScript is reported as Node saw it, and not handed to a more lenient tool. */
function concernsTypeScript(path: string, failure: unknown): boolean {
  const { message = '', url } = Object(failure) as { message?: string; url?: string };
  if (TYPESCRIPT.test(path) || /TypeScript|\.[cm]?tsx?\b/.test(message)) return true;
  const missing = url ?? /^(?:Cannot find module|Directory import) '(.*?)'/.exec(message)?.[1];
  if (missing !== undefined) return !!typeScriptFor(missing.startsWith('file:') ? pathOf(missing) : missing);
  // Node does not say in which file it met a decorator.
  return message === 'Invalid or unexpected token';
}

/**
 * Whether a module whose import has failed had begun to run. Node keeps the failure, so this runs none of it again, and
 * it runs the first of these two imports only if the second could be linked.
 */
async function hasRun(url: string): Promise<boolean> {
  const asUrl = (code: string): string => `data:text/javascript,${encodeURIComponent(code)}`;
  const linked = ((globalThis as { [LINKED]?: Set<string> })[LINKED] ??= new Set());
  const key = JSON.stringify([url, probes++]);
  const note = asUrl(`globalThis[Symbol.for('${LINKED.description}')].add(${JSON.stringify(key)})`);
  await importByNode(asUrl(`import ${JSON.stringify(note)}; import ${JSON.stringify(url)};`)).catch(() => {});
  return linked.delete(key);
}

/**
 * Starts tsx before the first import that may need it. Started only after a failure, it would have to make second
 * instances of the modules that Node had loaded by then.
 */
export async function prepareFor(path: string): Promise<void> {
  if (!isOwnThread || /--(experimental-)?loader\b|\bts-node\b/.test(flags())) return;
  const stripsTypes = (process.features as { typescript?: unknown }).typescript;
  // Without `type`, tsx would refuse a top-level `await` that Node can run.
  const suitsTsx = TYPESCRIPT.test(path) && (declaredFormat(path) !== undefined || !stripsTypes);
  // Under the permission model, tsx may be unable to start its compiler.
  if (!/\btsx\b/.test(flags()) && (!suitsTsx || 'permission' in process)) return;
  const starting = startTsxForThread(path);
  if (starting === undefined) return;
  await starting;
  hookRequire(path);
  isTsxInCharge = true;
}

/** Without `type`, tsx makes CommonJS of what Node would run as an ES module. */
function isCommonJsToTsx(path: string): boolean {
  return TYPESCRIPT.test(path) && declaredFormat(path) !== 'module' && locate('tsx', path) !== undefined;
}

async function importByTool(path: string, cause: unknown): Promise<Exports> {
  if (isCommonJsToTsx(path) && hookRequire(path)) return requireOnce(path);
  // This comes first, because tsx's hook for a namespace would pass for the general one.
  if (locate('tsx', path)) hookRequire(path);
  // Jest's sandbox has no `import`, by which these two are started.
  const load = await (startTsxApart(path) ?? startVite(path))?.catch(() => undefined);
  if (load !== undefined) return load(urlOf(path));
  if (hookRequire(path)) return requireOnce(path);
  throw withRemedy((cause as Error | undefined)?.message ?? 'It has `import` or `export`, but is CommonJS', cause);
}

/** Rejects with the module's own error. */
export async function importFile(path: string, load = importByNode): Promise<Exports> {
  await prepareFor(path);
  if (isTsxInCharge && isCommonJsToTsx(path)) return requireOnce(path);
  if (TYPESCRIPT.test(path) && isCommonJsFile(path)) {
    const canRequire = !belongsToVite(path) && (hookRequire(path) || !hasModuleSyntax(path));
    return canRequire ? requireOnce(path) : importByTool(path, undefined);
  }
  // Node refuses such a file, but a project that Jest compiles is full of them.
  if (isUnderJest() && isMisdeclared(path) && hookRequire(path)) return requireOnce(path);
  try {
    return await load(urlOf(path));
  } catch (failure) {
    const mayHelp = failedToLink(failure) && concernsTypeScript(path, failure) && !isCommonJsFile(path);
    if (!mayHelp || (await hasRun(urlOf(path)))) throw failure;
    return importByTool(path, failure);
  }
}

export async function importModule(url: string): Promise<Exports> {
  try {
    const path = fileOf(url);
    return await (path === undefined ? importByNode(url) : importFile(path));
  } catch (cause) {
    throw failedToLoad(url, cause);
  }
}
