// What the user's project says about a file: where its source is, what format it has, and which tools are at hand.
// Node's modules are looked up at each use, because the main entry point also loads in a browser.

export const TYPESCRIPT = /\.[cm]?tsx?$/;

/** A statement that only an ES module can have. TypeScript's `export =` and `import x = require()` are not among them. */
const MODULE_SYNTAX = /(?:^|[;}])\s*(?:import\s*[{*"']|import\s+[\w$]+\s*(?:,|from\b)|export\s*[{*]|export\s+[\w@])/m;

export function pathOf(url: string): string {
  return process.getBuiltinModule('node:url').fileURLToPath(url);
}

export function urlOf(path: string): string {
  return process.getBuiltinModule('node:url').pathToFileURL(path).href;
}

/** The CommonJS build asks its own `require` for this, because only that gives the sandbox's loader under Jest 29. */
export function moduleSystem(): typeof import('node:module') {
  return process.getBuiltinModule('node:module');
}

export function requireFrom(file: string): NodeJS.Require {
  return moduleSystem().createRequire(file);
}

export function readText(path: string): string {
  return process.getBuiltinModule('node:fs').readFileSync(path, 'utf8');
}

export function isFile(path: string): boolean {
  try {
    return process.getBuiltinModule('node:fs').statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of a package's file as `from` would find it. */
export function locate(name: string, from: string | undefined): string | undefined {
  try {
    return from && requireFrom(from).resolve(name);
  } catch {
    return undefined;
  }
}

/** The nearest file of that name in the folder of `from`, or above it. */
export function findAbove(name: string, from: string): string | undefined {
  const { dirname, join } = process.getBuiltinModule('node:path');
  const folder = dirname(from);
  if (folder === from) return undefined;
  return isFile(join(folder, name)) ? join(folder, name) : findAbove(name, folder);
}

/** The TypeScript file that an import of `path` means: `math.ts` goes by './math.js' or './math'. */
export function typeScriptFor(path: string): string | undefined {
  const renamed = path.replace(/\.([cm]?)jsx?$/, '.$1ts');
  const stems = TYPESCRIPT.test(renamed) ? [renamed] : [`${path}.ts`, `${path}/index.ts`];
  const found = stems.flatMap((stem) => [stem, `${stem}x`]).find(isFile);
  return found && process.getBuiltinModule('node:path').normalize(found);
}

export function hasModuleSyntax(path: string): boolean {
  return MODULE_SYNTAX.test(readText(path));
}

/** Whether a JavaScript file is an ES module in a CommonJS package, which only a compiler lets pass. */
export function isMisdeclared(path: string): boolean {
  if (declaredFormat(path) !== 'commonjs' || !hasModuleSyntax(path)) return false;
  try {
    // That syntax may have been found in a string.
    process.getBuiltinModule('node:vm').compileFunction(readText(path));
    return false;
  } catch {
    return true;
  }
}

/** The format that a file's extension or its package states, if either does. */
export function declaredFormat(path: string): string | undefined {
  if (/\.[cm][jt]s$/.test(path)) return path.at(-3) === 'm' ? 'module' : 'commonjs';
  const manifest = findAbove('package.json', path);
  return manifest && (JSON.parse(readText(manifest).trimStart()) as { type?: string }).type;
}
