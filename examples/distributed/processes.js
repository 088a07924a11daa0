// Stands in for a deployment: a Redis and workers on this machine, each of which ends with the task that started it.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { create, fromPromise, onExit, taskFn } from 'senders';

const host = '127.0.0.1';

export const hasRedis = () => spawnSync('redis-server', ['--version']).status === 0;

async function freePort() {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function end(child) {
  if (child.kill('SIGTERM')) await once(child, 'exit');
}

const ready = (redis) =>
  create((receiver) => {
    let log = '';
    redis.stdout.on('data', (text) => (log += text).includes('Ready to accept connections') && receiver.setValue());
    redis.on('close', () => receiver.setError(new Error(`redis-server did not start:\n${log}`)));
    return () => {};
  });

/** Runs the sender that `use(connection)` gives, with a Redis that saves nothing. */
export const withRedis = taskFn(function* (use) {
  const port = yield* fromPromise(freePort);
  const args = ['--bind', host, '--port', `${port}`, '--save', '', '--dbfilename', `unused-${port}.rdb`];
  // Detached, so that Ctrl-C does not end it before its clients.
  const redis = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'], detached: true });
  yield* onExit(() => end(redis));
  yield* ready(redis);
  return yield* use({ host, port });
});

/** Runs `sender` while there are `count` workers. */
export const withWorkers = taskFn(function* (count, connection, sender) {
  const args = [fileURLToPath(new URL('./worker.js', import.meta.url)), JSON.stringify(connection)];
  const start = () => spawn(process.execPath, args, { stdio: ['pipe', 'inherit', 'inherit'] });
  const workers = Array.from({ length: count }, start);
  yield* onExit(() => Promise.all(workers.map(end)));
  return yield* sender;
});
