// Checked against a real HTTP server on the loopback interface.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';

const BODY = 'senders '.repeat(1000);
const sizes = `${BODY.length}\t${gzipSync(BODY).length}`;
const script = (...args: string[]) => runScript(join(root, 'examples', 'script', 'main.js'), { args });

/** Answers each path with its statuses in turn, and leaves any further request hanging. */
async function serve(statuses: Record<string, number[]>) {
  const server = createServer((request, response) => {
    const status = statuses[request.url].shift();
    if (status) response.writeHead(status).end(BODY);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

describe('examples/script', () => {
  it('retries a 5xx up to three tries and a 4xx not at all, and reports in order', async () => {
    const statuses = { '/flaky': [503, 503, 200], '/ok': [200], '/gone': [404, 200], '/down': [500, 500, 502, 200] };
    const base = await serve(statuses);
    expect(await script(...Object.keys(statuses).map((path) => base + path))).toMatchObject({
      stdout: `${sizes}\t${base}/flaky\n${sizes}\t${base}/ok\n`,
      stderr: `${base}/gone: HTTP 404\n${base}/down: HTTP 502\n`,
      code: 1,
    });
    expect(statuses).toEqual({ '/flaky': [], '/ok': [], '/gone': [200], '/down': [200] });
  });

  it('gives up on a server that never answers, and exits by itself', async () => {
    const base = await serve({ '/hangs': [] });
    const { stdout, stderr, code } = await script('--timeout', '200', `${base}/hangs`);
    expect({ stdout, code }).toEqual({ stdout: '', code: 1 });
    expect(stderr).toMatch(/^http:.*\/hangs: .*200 ms.*\n$/);
  });

  it.each([
    [[], 'at least one URL'],
    [['nonsense'], 'nonsense is not a URL'],
    [['--timeout', 'soon', 'data:,'], 'positive number'],
  ])('refuses the arguments %j', async (args, cause) => {
    expect(await script(...args)).toMatchObject({ stdout: '', stderr: expect.stringContaining(cause), code: 2 });
  });
});
