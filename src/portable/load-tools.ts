// Starts the tools that load TypeScript by themselves: tsx and Vite. Each is started once on a thread, so that modules
// share what they import.
import { findAbove, locate, pathOf, readText, requireFrom, urlOf } from './project-files.js';

/** A loaded module, boxed: one that exports `then` cannot pass through a promise bare. */
export interface Exports {
  readonly namespace: Record<string, unknown>;
}

type Load = (url: string) => Promise<Exports>;

interface Tsx {
  register(options: object): { import(url: string, parent: string): Promise<Exports['namespace']> };
}

interface Vite {
  createServer(config: object): Promise<{ ssrLoadModule(path: string): Promise<Exports['namespace']> }>;
}

let tsxForThread: Promise<unknown> | undefined;
let tsxApart: Promise<Load> | undefined;
let vite: Promise<Load> | undefined;

export function importBare(url: string): Promise<unknown> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ url);
}

export async function importByNode(url: string): Promise<Exports> {
  try {
    return { namespace: (await importBare(url)) as Exports['namespace'] };
  } catch (failure) {
    if ((failure as NodeJS.ErrnoException | undefined)?.code !== 'ERR_VM_MODULE_NOT_MODULE') throw failure;
    // The module has loaded, but holds a copy of our `then`, which answers with a stand-in that Node refuses here.
    const boxing = `export * as namespace from ${JSON.stringify(url)};`;
    return (await importBare(`data:text/javascript,${encodeURIComponent(boxing)}`)) as Exports;
  }
}

/** tsx looks for its configuration from the working directory, which may have nothing to do with the module. */
function tsconfigFor(path: string): string | undefined {
  const { dirname, join } = process.getBuiltinModule('node:path');
  const usual = findAbove('tsconfig.json', join(process.cwd(), '[tsx]'));
  const covers = usual !== undefined && path.startsWith(join(dirname(usual), '/'));
  return process.env.TSX_TSCONFIG_PATH ?? (covers ? usual : findAbove('tsconfig.json', path));
}

/** Says whether the project has tsx. */
export function startTsxForRequire(path: string, namespace?: string): boolean {
  const api = locate('tsx/cjs/api', path);
  if (api === undefined) return false;
  const tsx = requireFrom(path)(api) as Tsx;
  // This half of tsx takes its configuration only from the environment.
  const tsconfig = process.env.TSX_TSCONFIG_PATH === undefined ? tsconfigFor(path) : undefined;
  if (tsconfig !== undefined) process.env.TSX_TSCONFIG_PATH = tsconfig;
  try {
    tsx.register({ namespace });
  } finally {
    if (tsconfig !== undefined) delete process.env.TSX_TSCONFIG_PATH;
  }
  return true;
}

async function registerTsx(manifest: string, path: string, namespace?: string): Promise<ReturnType<Tsx['register']>> {
  // Only the build for `import` can register itself, and `require.resolve` cannot find that one.
  const { exports } = JSON.parse(readText(manifest)) as { exports: Record<string, { import: { default: string } }> };
  const tsx = await importByNode(new URL(exports['./esm/api'].import.default, urlOf(manifest)).href);
  const scoped = (tsx.namespace as unknown as Tsx).register({ namespace, tsconfig: tsconfigFor(path) });
  // The CommonJS files among the imports are left to `require`, which has to know the namespace too.
  if (namespace !== undefined) startTsxForRequire(path, namespace);
  return scoped;
}

/** Makes every later `import` on this thread go through tsx. `undefined` if the project does not have it. */
export function startTsxForThread(path: string): Promise<unknown> | undefined {
  const manifest = locate('tsx/package.json', path);
  return manifest === undefined ? undefined : (tsxForThread ??= registerTsx(manifest, path));
}

/** Loads under other URLs, because Node remembers that the plain ones failed. */
export function startTsxApart(path: string): Promise<Load> | undefined {
  const manifest = locate('tsx/package.json', path);
  if (manifest === undefined) return undefined;
  return (tsxApart ??= registerTsx(manifest, path, 'senders').then((scoped) => async (url) => ({
    namespace: await scoped.import(url, url),
  })));
}

export function locateVite(path: string): string | undefined {
  return locate('vite', path) ?? locate('vite', locate('vitest/package.json', path));
}

async function withVite(location: string): Promise<Load> {
  const { namespace } = await importByNode(urlOf(location));
  const server = await (namespace as unknown as Vite).createServer({
    configFile: false,
    appType: 'custom',
    logLevel: 'silent',
    server: { middlewareMode: true, hmr: false, ws: false, watch: null },
    optimizeDeps: { noDiscovery: true },
    resolve: { tsconfigPaths: true },
  });
  return async (url) => ({ namespace: await server.ssrLoadModule(pathOf(url)) });
}

export function startVite(path: string): Promise<Load> | undefined {
  const location = locateVite(path);
  return location === undefined ? undefined : (vite ??= withVite(location));
}
