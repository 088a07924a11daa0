// Runs a bundle in a real browser.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { mustHavePrograms } from '../support/system.js';

const MISSING = 'Chromium is not on PATH. Install it, or set CHROMIUM to its path.';
const FLAGS = [
  ...['--headless', '--disable-gpu', '--disable-quic', '--no-first-run'],
  ...['--disable-background-networking', '--disable-component-update', '--disable-sync'],
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  // Chromium refuses to start as root with its sandbox on.
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
];
const PAGE = `<!doctype html><script type="module">
  const report = (result) => fetch('/result', { method: 'POST', body: JSON.stringify(result) });
  const fail = (error) => report({ failure: String(error?.stack ?? error) });
  addEventListener('error', (event) => fail(event.error));
  addEventListener('unhandledrejection', (event) => fail(event.reason));
  import('/bundle.js').then((page) => page.result ?? globalThis.result).then(report, fail);
</script>`;

const chromium =
  process.env.CHROMIUM ||
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find((path) => existsSync(path));

/** Opens a page that imports `bundle`, and gives what its export, or else the global, `result` resolves with. Skips a test that has no browser. */
export async function runInChromium(bundle: string, skip: (note: string) => never): Promise<unknown> {
  if (!chromium) {
    if (mustHavePrograms) throw new Error(MISSING);
    process.stderr.write(`Skipped the browser test: ${MISSING}\n`);
    skip(MISSING);
  }
  const server = createServer(async (request, response) => {
    if (request.url === '/result') server.emit('result', await json(request));
    const [type, body] = request.url === '/bundle.js' ? ['text/javascript', bundle] : ['text/html', PAGE];
    response.writeHead(200, { 'content-type': type }).end(body);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');

  const profile = mkdtempSync(join(tmpdir(), 'senders-chromium-'));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const browser = spawn(chromium, [...FLAGS, `--user-data-dir=${profile}`, url], {
    stdio: ['ignore', 'ignore', 'pipe'],
    timeout: 25_000,
  });
  // The browser's own children share its standard error, so that ends when the last of them has.
  const exited = Promise.all([text(browser.stderr), once(browser, 'close')]);
  onTestFinished(async () => {
    browser.kill();
    await Promise.allSettled([exited]);
    rmSync(profile, { recursive: true, maxRetries: 5 });
  });
  const [result] = await Promise.race([once(server, 'result'), exited.then(([stderr]) => [{ exitedWith: stderr }])]);
  return result;
}

/** What page.js has to report. */
export const PAGE_RESULT = {
  answer: 42,
  oddSquares: [
    [1, 9],
    [25, 49],
  ],
  messages: ['a', 'b'],
  throughWebStream: [0, 1, 2],
  endlessLoop: 'TimeoutError',
  aborted: 'AbortError',
  cleaned: ['generator', 'never'],
  portable: 49,
  blocking: [42, 'DeadlockError', true],
  inScope: ['caught', 'cancel', 'run', 'daemon', 'resource', 'AbortError', 'unheard', true, 'undefined'],
  nodeGlobals: [],
};
