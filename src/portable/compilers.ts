// Turns TypeScript into CommonJS with a compiler that has no hook of its own for `require`. These are what ts-node,
// ts-jest and babel-jest are built on.
import { findAbove, locate, requireFrom, TYPESCRIPT, urlOf } from './project-files.js';

export interface Compiler {
  compile(code: string, path: string): string;
  /** Finds what only the project's configuration can, such as an alias in `paths`. */
  resolve?(request: string, parent: string): string | undefined;
}

interface Options {
  readonly target?: number;
  readonly jsx?: number;
}

interface Diagnostic {
  readonly file?: { getLineAndCharacterOfPosition(position: number): { line: number; character: number } };
  readonly start?: number;
  readonly messageText: unknown;
}

/** The parts of the package `typescript` that are used here. */
interface TypeScript extends Record<'SyntaxKind' | 'ModuleKind' | 'ScriptTarget' | 'JsxEmit', Record<string, number>> {
  readonly sys: object;
  readonly factory: { createIdentifier(text: string): object };
  isMetaProperty(node: object): node is { keywordToken: number };
  visitEachChild(node: object, visit: (node: object) => object, context: unknown): object;
  getParsedCommandLineOfConfigFile(file: string, extra: undefined, host: object): { options: Options } | undefined;
  transpileModule(code: string, options: object): { outputText: string; diagnostics?: Diagnostic[] };
  flattenDiagnosticMessageText(text: unknown, separator: string): string;
  resolveModuleName(...args: unknown[]): { resolvedModule?: { extension: string; resolvedFileName: string } };
}

interface Babel {
  loadPartialConfigSync(options: object): { hasFilesystemConfig(): boolean } | null;
  transformSync(code: string, options: object): { code: string } | null;
}

/** CommonJS has no `import.meta`, so this expression takes its place. */
function importMetaOf(path: string): string {
  const dirname = process.getBuiltinModule('node:path').dirname(path);
  return `(${JSON.stringify({ url: urlOf(path), filename: path, dirname })})`;
}

function withTypeScript(ts: TypeScript): Compiler {
  const configs = new Map<string | undefined, Options>();
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic: () => {} };
  const optionsFor = (path: string): Options => {
    const file = process.env.TS_NODE_PROJECT ?? findAbove('tsconfig.json', path);
    if (!configs.has(file)) {
      configs.set(file, (file && ts.getParsedCommandLineOfConfigFile(file, undefined, host)?.options) || {});
    }
    return configs.get(file)!;
  };
  const replaceImportMeta = (path: string) => (context: unknown) => {
    const visit = (node: object): object =>
      ts.isMetaProperty(node) && node.keywordToken === ts.SyntaxKind.ImportKeyword
        ? ts.factory.createIdentifier(importMetaOf(path))
        : ts.visitEachChild(node, visit, context);
    return (file: object) => ts.visitEachChild(file, visit, context);
  };
  return {
    compile(code, path) {
      const options = optionsFor(path);
      const { outputText, diagnostics } = ts.transpileModule(code, {
        // The extension `.mts` would overrule the option `module`.
        fileName: path.replace(/\.m([jt]s)$/, '.$1'),
        reportDiagnostics: true,
        transformers: { before: [replaceImportMeta(path)] },
        compilerOptions: {
          esModuleInterop: true,
          ...options,
          module: ts.ModuleKind.CommonJS,
          // A later target would leave decorators and `using` as they are.
          target: Math.min(options.target ?? Infinity, ts.ScriptTarget.ES2022),
          ...(options.jsx === ts.JsxEmit.Preserve && { jsx: ts.JsxEmit.ReactJSX }),
          verbatimModuleSyntax: false,
          sourceMap: false,
          inlineSourceMap: true,
        },
      });
      // Those without a file are about the options, some of which have just been overruled.
      const flaw = diagnostics?.find(({ file }) => file !== undefined);
      if (flaw === undefined) return outputText;
      const { line, character } = flaw.file!.getLineAndCharacterOfPosition(flaw.start!);
      const problem = ts.flattenDiagnosticMessageText(flaw.messageText, ' ');
      throw new SyntaxError(`${path}:${line + 1}:${character + 1}: ${problem}`);
    },
    resolve(request, parent) {
      const found = ts.resolveModuleName(request, parent, optionsFor(parent), ts.sys).resolvedModule;
      if (found === undefined || found.extension.startsWith('.d.')) return undefined;
      return process.getBuiltinModule('node:path').resolve(found.resolvedFileName);
    },
  };
}

function withBabel(babel: Babel, preset: string): Compiler {
  return {
    compile(code, filename) {
      const MetaProperty = (at: { node: { meta: { name: string } }; replaceWithSourceString(text: string): void }) => {
        if (at.node.meta.name === 'import') at.replaceWithSourceString(importMetaOf(filename));
      };
      const cwd = process.getBuiltinModule('node:path').dirname(findAbove('package.json', filename) ?? filename);
      const place = { filename, cwd, rootMode: 'upward-optional' };
      const hasConfig = babel.loadPartialConfigSync(place)?.hasFilesystemConfig();
      const compiled = babel.transformSync(code, {
        ...place,
        presets: hasConfig || !TYPESCRIPT.test(filename) ? [] : [preset],
        plugins: [{ visitor: { MetaProperty } }, locate('@babel/plugin-transform-modules-commonjs', preset)],
        retainLines: true,
      });
      return compiled?.code ?? code;
    },
  };
}

function findTypeScript(path: string): (() => Compiler) | undefined {
  const manifest = locate('typescript/package.json', path);
  if (manifest === undefined) return undefined;
  const load = requireFrom(path);
  // From version 7 on, the package is a native program, without `transpileModule`.
  if (Number.parseInt((load(manifest) as { version: string }).version) >= 7) return undefined;
  return () => withTypeScript(load('typescript') as TypeScript);
}

function findBabel(path: string): (() => Compiler) | undefined {
  const preset =
    locate(TYPESCRIPT.test(path) ? '@babel/preset-typescript' : '@babel/preset-env', path) ??
    locate('@babel/preset-typescript', path);
  const core = locate('@babel/core', preset);
  return core === undefined ? undefined : () => withBabel(requireFrom(path)(core) as Babel, preset!);
}

/** Gives a function that loads the project's compiler, which is slow enough to put off until a file needs it. */
export function findCompiler(path: string): (() => Compiler) | undefined {
  // A project that has both, and a configuration for Babel, as a rule uses `typescript` only to check types.
  const configs = ['babel.config.js', 'babel.config.cjs', 'babel.config.json', '.babelrc', '.babelrc.json'];
  const prefersBabel = !locate('ts-jest', path) && configs.some((name) => findAbove(name, path));
  return (prefersBabel ? findBabel(path) : undefined) ?? findTypeScript(path) ?? findBabel(path);
}
