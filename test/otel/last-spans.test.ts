// A worker that leaves calls its listeners of `beforeExit`, which is where tracers send what they have batched.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { portableModule, run } from 'senders';
import { WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { describe, expect, it } from 'vitest';
import { until } from '../support/until.js';

const url = new URL('./fixtures/batching.js', import.meta.url);
const steps = portableModule<typeof import('./fixtures/batching.js')>(url);

async function startCollector(onEnd) {
  const spans: string[] = [];
  const server = createServer(async (request, response) => {
    spans.push(await text(request));
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onEnd(() => void server.close());
  return { spans, port: (server.address() as AddressInfo).port };
}

describe.concurrent.each([
  ['a thread', () => new WorkerPool({ threads: 1 })],
  ['a worker process', () => new ProcessPool({ processes: 1 })],
])('%s', (_, makePool) => {
  it.for([true, false])(
    'has exported its spans once its pool has closed (the listener returns its promise: %s)',
    async (returnsPromise, { onTestFinished }) => {
      const { spans, port } = await startCollector(onTestFinished);
      const pool = makePool();
      await run(pool.call(steps.work, port, returnsPromise));
      expect(spans).toEqual([]);
      await pool.close();
      expect(spans).toEqual(['batched']);
    },
  );

  it('ends as any program does, if nothing keeps it alive', async ({ onTestFinished }) => {
    const { spans, port } = await startCollector(onTestFinished);
    const pool = makePool();
    await run(pool.call(steps.compressOnExit, port));
    await pool.close();
    expect(spans).toEqual(['zipped']);
  });

  it.for([true, false])(
    'does not hold its pool for ever with a listener that never ends (kept alive: %s)',
    async (isKeptAlive) => {
      const pool = makePool();
      await run(pool.call(steps.hangOnExit, isKeptAlive));
      await expect(pool.close()).resolves.toBeUndefined();
    },
  );
});

it('a thread exports its spans when it leaves for being idle', async ({ onTestFinished }) => {
  const { spans, port } = await startCollector(onTestFinished);
  await using pool = new WorkerPool({ threads: 1, idleTimeout: 1 });
  await run(pool.call(steps.work, port, true));
  await until(() => spans.length > 0);
  expect(spans).toEqual(['batched']);
});
