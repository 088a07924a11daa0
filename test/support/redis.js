// A Redis server of one's own, on a free loopback port.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const host = '127.0.0.1';

export const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

export async function freePort() {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** `kill` and `start` keep the port and the files; `remove` ends it for good. `flags` are more of the server's own. */
export async function startRedis({ appendOnly = false, flags = [] } = {}) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'senders-redis-'));
  const args = [
    '--bind',
    host,
    '--port',
    `${port}`,
    '--dir',
    folder,
    '--save',
    '',
    '--appendonly',
    appendOnly ? 'yes' : 'no',
    ...flags,
  ];
  let child;
  const killAtExit = () => child.kill('SIGKILL');
  process.on('exit', killAtExit);
  const redis = {
    connection: { host, port },
    folder,
    start: () =>
      new Promise((resolve, reject) => {
        let log = '';
        child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
        child.on('error', reject).on('exit', () => reject(new Error(`redis-server ended:\n${log}`)));
        child.stdout.on('data', (text) => (log += text).includes('Ready to accept connections') && resolve(redis));
      }),
    async kill(signal = 'SIGKILL') {
      if (child.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'exit');
    },
    async remove() {
      await redis.kill();
      process.off('exit', killAtExit);
      rmSync(folder, { recursive: true, force: true });
    },
  };
  return redis.start();
}
