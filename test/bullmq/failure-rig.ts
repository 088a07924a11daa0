// Queues, workers and a breakable wire, all cleaned up when the test ends.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { just, on, portableModule, then } from 'senders';
import { QueueScheduler, QueueWorker } from 'senders/bullmq';
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { observe, settle } from '../support/observe.js';
import { startRedis } from '../support/redis.js';

export const stepsUrl = new URL('./fixtures/failure-steps.js', import.meta.url);
export const steps = portableModule<typeof import('./fixtures/failure-steps.js')>(stepsUrl);

export const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 20_000, interval: 5 });
export const start = (scheduler, step, input) => observe(on(scheduler, just(input).pipe(then(step))));

/** `close` waits for the jobs, but not for each operation's hop back to the scheduler where it started. */
export const closeAndSettle = (scheduler: QueueScheduler) => scheduler.close().then(settle);

export function makeGate() {
  const folder = mkdtempSync(join(tmpdir(), 'senders-gate-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const path = join(folder, 'gate');
  return {
    path,
    started: () => existsSync(`${path}.started`),
    stopped: () => existsSync(`${path}.stopped`),
    open: () => writeFileSync(`${path}.open`, ''),
  };
}

export function makeRig(connection) {
  const name = randomUUID();
  const errors: unknown[] = [];
  const shared = { connection, modules: { steps }, onError: (error) => void errors.push(error) };
  const client = new Redis({ ...connection, maxRetriesPerRequest: null }).on('error', () => {});
  const queue = new Queue(name, { connection: client }).on('error', () => {});
  onTestFinished(() => client.disconnect());
  function closeLater<T extends QueueScheduler | QueueWorker>(part: T): T {
    onTestFinished(() => part.close({ timeout: 0 }));
    return part;
  }
  const jobKeys = () => client.keys(`bull:${name}:*-*`).then((keys) => keys.filter((key) => /-\d+$/.test(key)));
  return {
    name,
    connection,
    errors,
    client,
    queue,
    jobKeys,
    scheduler: (options = {}) => closeLater(new QueueScheduler(name, { ...shared, ...options })),
    worker: (options = {}) => closeLater(new QueueWorker(name, { ...shared, ...options })),
    untilJobs: (count: number) => until(async () => (await jobKeys()).length === count),
  };
}

/** One server for the suite, and a fresh queue for each call of the result. */
export function useRigs() {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.remove());
  return () => makeRig(redis.connection);
}

/** A relay to the test's own Redis. */
export async function makeWire({ host, port }) {
  const sockets = new Set<Socket>();
  let isCut = false;
  let deafAfter: string | undefined;
  const server = createServer((near) => {
    if (isCut) return void near.destroy();
    const far = connect(port, host);
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {}).on('close', () => [near, far].forEach((end) => end.destroy()));
    }
    near.on('data', (bytes) => {
      if (deafAfter !== undefined && bytes.includes(deafAfter)) far.unpipe(near);
      far.write(bytes);
    });
    far.pipe(near);
  }).listen(0, host);
  await once(server, 'listening');
  const wire = {
    connection: { host, port: (server.address() as AddressInfo).port },
    /** A connection that sends this text gets no more answers. */
    deafenAfter: (text: string) => void (deafAfter = text),
    cut() {
      isCut = true;
      for (const socket of sockets) socket.destroy();
    },
    mend() {
      isCut = false;
      deafAfter = undefined;
    },
  };
  onTestFinished(() => {
    wire.cut();
    server.close();
  });
  return wire;
}

export const failure = (code: new (...args: never[]) => Error, text: string) => ({
  kind: 'error',
  error: expect.objectContaining({ name: code.name, message: expect.stringContaining(text) }),
});
