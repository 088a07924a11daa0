// Vite, which Vitest runs on, rewrites the names of modules. These turn them back into what Node can find.
import { isFile, urlOf } from './project-files.js';

/** `undefined` outside Vitest. */
export function vitestRoot(): string | undefined {
  return (globalThis as { __vitest_worker__?: { config?: { root?: string } } }).__vitest_worker__?.config?.root;
}

/** Vite writes a file as a path from its root, or else from `/@fs`. For jsdom it marks Node's own modules too. */
export function fromVite(specifier: string, root: string | undefined): string {
  const bare = specifier.replace(/^(?:\/@id\/)?(?:__vite-browser-external:)?/, '');
  if (!bare.startsWith('/')) return bare;
  const path = bare.replace(/\?v=\w+$/, '');
  if (root !== undefined && isFile(root + path)) return urlOf(root + path);
  return urlOf(path.replace(/^\/@fs(?:\/(?=\w:))?/, ''));
}

/** For jsdom, Vitest turns `new URL('./module.js', import.meta.url)` into an address on the page's pretended server. */
export function fromPage(url: string): string {
  const root = vitestRoot();
  const server = (globalThis as { location?: { origin?: string } }).location?.origin;
  if (root === undefined || !url.startsWith(`${server}/`)) return url;
  const path = decodeURIComponent(new URL(url).pathname);
  return path.startsWith('/@fs/') ? fromVite(path, root) : urlOf(root + path);
}
