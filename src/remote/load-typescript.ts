// A test runner's or a loader's handling of TypeScript does not reach our workers, and Node's own covers only part of
// the language. So where Node fails, the module is loaded with the tool that the user's project already has.
type Load = (url: string) => Promise<{ namespace: unknown }>;

interface Tsx {
  register(options: { namespace: string }): { import(url: string, parent: string): Promise<unknown> };
}

interface Vite {
  createServer(config: object): Promise<{ ssrLoadModule(path: string): Promise<unknown> }>;
}

const TYPESCRIPT = /\.[cm]?tsx?$/;
/** These come before any of the module has run, so loading it again repeats no effect. */
const FAILURES_TO_LINK = [
  'ERR_UNKNOWN_FILE_EXTENSION',
  'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX',
  'ERR_UNSUPPORTED_DIR_IMPORT',
  'ERR_MODULE_NOT_FOUND',
];

/** One for the thread, so that modules share what they import. */
let loader: Promise<Load> | undefined;

/** TypeScript names `math.ts` as './math.js'. Gives the source's URL if there is no compiled file. */
export function sourceUrl(url: string): string {
  const fs = globalThis.process?.getBuiltinModule?.('node:fs');
  if (fs === undefined || !url.startsWith('file:') || fs.existsSync(new URL(url))) return url;
  const source = url.replace(/\.([cm]?)js$/, '.$1ts');
  return fs.existsSync(new URL(source)) ? source : url;
}

export function needsCompiler(url: string, failure: unknown): boolean {
  if (!url.startsWith('file:') || !TYPESCRIPT.test(url) || !(failure instanceof Error)) return false;
  const importsType = failure instanceof SyntaxError && failure.message.includes('does not provide an export named');
  return importsType || FAILURES_TO_LINK.includes((failure as NodeJS.ErrnoException).code!);
}

/** The URL of a package as `from` would find it. */
function locate(name: string, from: string | undefined): string | undefined {
  const node = process.getBuiltinModule;
  try {
    return from && node('node:url').pathToFileURL(node('node:module').createRequire(from).resolve(name)).href;
  } catch {
    return undefined;
  }
}

function importTool<T>(url: string): Promise<T> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ url) as Promise<T>;
}

async function withTsx(manifest: string): Promise<Load> {
  const { readFileSync } = process.getBuiltinModule('node:fs');
  // Only the build for `import` can register itself, and `require.resolve` cannot find that one.
  const { exports } = JSON.parse(readFileSync(new URL(manifest), 'utf8')) as {
    exports: Record<string, { import: { default: string } }>;
  };
  const tsx = await importTool<Tsx>(new URL(exports['./esm/api'].import.default, manifest).href);
  // A namespace, because Node remembers that the plain URL failed.
  const scoped = tsx.register({ namespace: 'senders' });
  return async (url) => ({ namespace: await scoped.import(url, url) });
}

async function withVite(location: string): Promise<Load> {
  const vite = await importTool<Vite>(location);
  const server = await vite.createServer({
    configFile: false,
    appType: 'custom',
    logLevel: 'silent',
    server: { middlewareMode: true, hmr: false, ws: false, watch: null },
    optimizeDeps: { noDiscovery: true },
  });
  const { fileURLToPath } = process.getBuiltinModule('node:url');
  return async (url) => ({ namespace: await server.ssrLoadModule(fileURLToPath(url)) });
}

function findLoader(url: string): Promise<Load> | undefined {
  const tsx = locate('tsx/package.json', url);
  if (tsx !== undefined) return withTsx(tsx);
  const vite = locate('vite', url) ?? locate('vite', locate('vitest/package.json', url));
  return vite === undefined ? undefined : withVite(vite);
}

/** `undefined` if the project has no tool for it. */
export function loadTypeScript(url: string): ReturnType<Load> | undefined {
  return (loader ??= findLoader(url))?.then((load) => load(url));
}
