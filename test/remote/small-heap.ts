import { fork } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

/** Starts a handler in a process of its own. The function that it gives rejects if that process dies. */
export function startHandler(heapMib: number) {
  const execArgv = ['--expose-gc', `--max-old-space-size=${heapMib}`];
  const child = fork(new URL('./fixtures/small-heap.js', import.meta.url), { execArgv, silent: true });
  const death = new AbortController();
  child.on('exit', (code, signal) => death.abort(new Error(`The handler ended with ${signal ?? code}.`)));
  onTestFinished(() => void child.kill());
  return async (input: Buffer, { name = 'identity', as = 'then', kind = 'value' } = {}) => {
    const steps = [{ module: 'served', export: name, on: 'value', as }];
    child.send(JSON.stringify({ senders: 1, steps, kind, count: 0, input: input.toString('base64') }));
    return (await once(child, 'message', { signal: death.signal }))[0];
  };
}
