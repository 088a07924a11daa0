// Queues, workers and a breakable wire, all cleaned up when their test or suite ends.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { just, on, portableModule, run, then } from 'senders';
import { QueueScheduler, QueueWorker, type QueueSchedulerOptions, type QueueWorkerOptions } from 'senders/bullmq';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { observe, settle } from '../support/observe.js';
import { describeWith } from '../support/describe-with.js';
import { hasRedis, startRedis } from '../support/redis.js';
import { until } from '../support/until.js';

export const stepsUrl = new URL('./fixtures/steps.js', import.meta.url);
export const steps = portableModule<typeof import('./fixtures/steps.js')>(stepsUrl);
export const common = portableModule(new URL('./fixtures/common.cjs', import.meta.url));
export const modules = { steps, common };

/** A suite that needs `redis-server`. Without it the run says what it skipped, and in CI it fails. */
export function describeWithRedis(name: string, body: () => void): void {
  describeWith('redis-server', hasRedis, name, body);
}

export const thrownBy = (sender, options?) =>
  run<unknown, unknown>(sender, options).then(
    () => Promise.reject(new Error('It gave a value.')),
    (error) => error,
  );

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
    runs: () => (existsSync(`${path}.started`) ? readFileSync(`${path}.started`).length : 0),
    stopped: () => existsSync(`${path}.stopped`),
    open: () => writeFileSync(`${path}.open`, ''),
  };
}

export function makeRig(connection, onEnd: (cleanUp: () => unknown) => void = onTestFinished) {
  const name = randomUUID();
  const errors: unknown[] = [];
  const shared = { connection, modules, onError: (error) => void errors.push(error) };
  const client = new Redis({ ...connection, maxRetriesPerRequest: null }).on('error', () => {});
  const queue = new Queue(name, { connection: client }).on('error', () => {});
  onEnd(() => client.disconnect());
  function closeLater<T extends QueueScheduler | QueueWorker>(part: T): T {
    onEnd(() => part.close({ timeout: 0 }));
    return part;
  }
  const jobKeys = () => client.keys(`bull:${name}:*-*`).then((keys) => keys.filter((key) => /-\d+$/.test(key)));
  const rig = {
    name,
    connection,
    errors,
    client,
    queue,
    jobKeys,
    scheduler: (options: Partial<QueueSchedulerOptions> = {}) =>
      closeLater(new QueueScheduler(name, { ...shared, ...options })),
    worker: (options: Partial<QueueWorkerOptions> = {}) => closeLater(new QueueWorker(name, { ...shared, ...options })),
    untilJobs: (count: number) => until(async () => (await jobKeys()).length === count),
  };
  return {
    ...rig,
    /** The rig with one scheduler made already, and a short way to run a step on it. */
    withScheduler(options?: Partial<QueueSchedulerOptions>) {
      const scheduler = rig.scheduler(options);
      return { ...rig, scheduler, call: (fn, value?) => on(scheduler, just(value).pipe(then(fn))) };
    },
  };
}

export type TestQueue = ReturnType<ReturnType<typeof makeRig>['withScheduler']>;

/**
 * One server for the suite, and a fresh queue for each call of the result, which ends with its test or with the suite.
 */
export function useRigs() {
  const cleanUps: (() => unknown)[] = [];
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
    await redis.remove();
  });
  return (lifetime: 'test' | 'suite' = 'test') =>
    makeRig(redis.connection, lifetime === 'test' ? onTestFinished : (cleanUp) => void cleanUps.push(cleanUp));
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
