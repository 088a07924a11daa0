// Teaches `require` TypeScript. A CommonJS module finds its imports while it runs, so a load that has failed cannot be
// tried again without repeating effects: the hook has to be in place by the time a file needs it.
import { findCompiler, type Compiler } from './compilers.js';
import { startTsxForRequire } from './load-tools.js';
import { hasModuleSyntax, isMisdeclared, moduleSystem, readText, requireFrom, TYPESCRIPT } from './project-files.js';
import { typeScriptFor } from './project-files.js';

interface CommonJsModule {
  filename: string;
  exports: unknown;
  require(path: string): unknown;
  _compile(code: string, path: string, format?: string): void;
}

type Resolve = (request: string, parent: CommonJsModule | undefined, ...rest: unknown[]) => string;

/** The parts of Node's loader that every tool of this kind relies on. */
interface Loader {
  new (path: string): CommonJsModule;
  _extensions: Record<string, (module: CommonJsModule, path: string) => void>;
  _resolveFilename: Resolve;
}

const FAILURES_TO_LINK = [
  'ERR_UNKNOWN_FILE_EXTENSION',
  'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX',
  'ERR_INVALID_TYPESCRIPT_SYNTAX',
  'ERR_UNSUPPORTED_NODE_MODULES_TYPE_STRIPPING',
  'ERR_UNSUPPORTED_DIR_IMPORT',
  'ERR_INVALID_MODULE_SPECIFIER',
  'ERR_MODULE_NOT_FOUND',
  'ERR_REQUIRE_ESM',
  'ERR_REQUIRE_ASYNC_MODULE',
];

let isHookOurs = false;

export function commonJsLoader(): Loader {
  return moduleSystem() as unknown as Loader;
}

/** Whether an ES module seems to have failed before any of it ran. Only top-level `await` can make this wrong. */
export function failedToLink(failure: unknown): boolean {
  const { code, name, stack } = Object(failure) as NodeJS.ErrnoException;
  if (FAILURES_TO_LINK.includes(code!)) return true;
  // A SyntaxError that running code throws, as `JSON.parse` does, has that code or a built-in for its first frame.
  return name === 'SyntaxError' && !/^\s+at (?!.*node:internal)/.test(/^\s+at .*/m.exec(stack ?? '')?.[0] ?? '');
}

/** Jest's sandbox has a `require` of its own, which compiles. A hook set from there would land on Jest itself. */
export function isSandboxed(path: string): boolean {
  return (requireFrom(path).extensions as object) !== commonJsLoader()._extensions;
}

/** Whether some tool, such as tsx or ts-node, has taught this thread's `require` already. */
export function isRequireHooked(path: string): boolean {
  return '.ts' in requireFrom(path).extensions || isSandboxed(path);
}

/** Whether that was the user's own doing, which tells how the project runs its files. */
export function hasProjectHook(path: string): boolean {
  return !isHookOurs && isRequireHooked(path);
}

function sourceFor(request: string, parent: string): string | undefined {
  const { dirname, isAbsolute, resolve } = process.getBuiltinModule('node:path');
  return request.startsWith('.') || isAbsolute(request) ? typeScriptFor(resolve(dirname(parent), request)) : undefined;
}

/** The hooks change only what `require` does with TypeScript, and with what it would otherwise fail on. */
function installHooks(loadCompiler: () => Compiler): void {
  const loader = commonJsLoader();
  const { _extensions: extensions, _resolveFilename: resolve } = loader;
  const loadJavaScript = extensions['.js'];
  let compiler: Compiler | undefined;
  const compile = (module: CommonJsModule, path: string): void =>
    module._compile((compiler ??= loadCompiler()).compile(readText(path), path), path, 'commonjs');

  for (const extension of ['.ts', '.tsx', '.cts', '.mts']) extensions[extension] = compile;
  extensions['.js'] = (module, path) => {
    const isOwn = !path.includes('node_modules');
    // Node would print a warning before it fails.
    if (isOwn && isMisdeclared(path)) return compile(module, path);
    try {
      loadJavaScript(module, path);
    } catch (failure) {
      // An ES module can import TypeScript only once it has been compiled too.
      if (!failedToLink(failure) || !isOwn || !hasModuleSyntax(path)) throw failure;
      compile(module, path);
    }
  };
  loader._resolveFilename = function (request, parent, ...rest) {
    try {
      return resolve.call(this, request, parent, ...rest);
    } catch (failure) {
      const from = parent?.filename;
      if (!from || (from.includes('node_modules') && !TYPESCRIPT.test(from))) throw failure;
      const found = sourceFor(request, from) ?? (compiler ??= loadCompiler()).resolve?.(request, from);
      if (found === undefined) throw failure;
      return process.getBuiltinModule('node:fs').realpathSync(found);
    }
  };
}

/** Says whether `require` can now compile TypeScript, with a tool that the project of `path` has. */
export function hookRequire(path: string): boolean {
  if (isRequireHooked(path)) return true;
  if (startTsxForRequire(path)) return (isHookOurs = true);
  const loadCompiler = findCompiler(path);
  if (loadCompiler !== undefined) installHooks(loadCompiler);
  return (isHookOurs = loadCompiler !== undefined);
}

/** Puts off `hookRequire` until something requires TypeScript. Returns a function that ends the watch. */
export function watchForTypeScript(): () => void {
  const loader = commonJsLoader();
  const resolve = loader._resolveFilename;
  let isWatching = true;
  const watcher: Resolve = function (this: unknown, request, parent, ...rest) {
    const from = parent?.filename;
    // Looking for the tools resolves too, and must not come back here.
    const hook = (path: string): boolean => {
      isWatching = false;
      const isHooked = hookRequire(path);
      isWatching = !isHooked;
      return isHooked;
    };
    if (!isWatching || !from) return resolve.call(this, request, parent, ...rest);
    try {
      const found = resolve.call(this, request, parent, ...rest);
      if (TYPESCRIPT.test(found)) hook(found);
      return found;
    } catch (failure) {
      const source = sourceFor(request, from);
      if (source === undefined || !hook(source)) throw failure;
      return loader._resolveFilename(request, parent, ...rest);
    }
  };
  loader._resolveFilename = watcher;
  return () => {
    isWatching = false;
    if (loader._resolveFilename === watcher) loader._resolveFilename = resolve;
  };
}
