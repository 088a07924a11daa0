// Runs examples/service in a child process, on a free loopback port, and talks to it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as pause } from 'node:timers/promises';
import { root } from './entry-points.js';

export const serviceMain = join(root, 'examples', 'service', 'main.js');

/** Resolves once the service listens. The caller ends `child`; `lifetime` is the backstop, in milliseconds. */
export async function startService(args, { nodeArgs = [], lifetime = 25_000 } = {}) {
  const child = spawn(process.execPath, [...nodeArgs, serviceMain, '--port', '0', ...args], {
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    timeout: lifetime,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  await Promise.race([once(child.stdout, 'data'), exited]);
  const port = Number(/^Listening on http:\/\/127\.0\.0\.1:(\d+)\n/.exec(output.stdout)?.[1]);
  if (!port) throw new Error(`The service did not start: ${JSON.stringify(output)}`);

  /** Sends the path as it is written, where `fetch` would resolve its dots. */
  const send = (path, options) => get({ host: '127.0.0.1', port, path, agent: false, ...options });

  async function ask(path, options) {
    const [response] = await once(send(path, options), 'response');
    return { status: response.statusCode, headers: response.headers, body: await json(response) };
  }

  /** Sends a request that is not to be answered, and gives a function that disconnects it. */
  function hold(path, options) {
    const request = send(path, options).on('error', () => {}); // the hang-up
    return () => void request.destroy();
  }

  /** Polls the service's figures until they include `expected`, and gives them all. */
  async function reaches(expected) {
    for (const end = Date.now() + 10_000; ; await pause(5)) {
      const { body } = await ask('/stats');
      if (Object.entries(expected).every(([key, value]) => body[key] === value)) return body;
      if (Date.now() > end) throw new Error(`Expected ${JSON.stringify(expected)}, but got ${JSON.stringify(body)}`);
    }
  }

  let upstreamDown = false;

  /** Starts or ends an outage of the upstream, and waits until that has taken effect. */
  function toggleUpstream() {
    upstreamDown = !upstreamDown;
    child.kill('SIGUSR2');
    return reaches({ upstreamDown });
  }

  return { child, port, exited, send, ask, hold, reaches, toggleUpstream };
}

export const IDLE = { active: 0, upstreamCalls: 0, upstreamWaiting: 0, poolTasks: 0 };
