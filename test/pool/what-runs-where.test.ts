// Holds the table "What runs where" of docs/pool.md to the truth: it names every export that takes a callback, and each
// callback runs where its row says.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import * as s from 'senders';
import { WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { remoteScheduler } from 'senders/remote';
import { toObservable } from 'senders/rxjs';
import * as q from 'senders/sequence';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { checkScheduler, checkSender, explore, VirtualTime } from 'senders/testing';
import { afterAll, expect, test } from 'vitest';
import { describeWithRedis, makeWire, modules, steps, useRigs } from '../bullmq/rig.js';
import { exportsWithCallbacks } from '../docs/callback-exports.js';
import { makeScratchFolder } from '../support/child.js';
import { fail, observe } from '../support/observe.js';
import { usePool } from '../support/pools.js';
import { until } from '../support/until.js';

const page = readFileSync(new URL('../../docs/pool.md', import.meta.url), 'utf8');
const rows = /## What runs where[^]*?\n\| -.*\n((?:\|.*\n)+)/.exec(page)[1].trim().split('\n');
const listed = rows.flatMap((row) => {
  const [, names, portable, closure] = row.split('|').map((cell) => cell.trim());
  return [...names.replace(/\(.*?\)/g, '').matchAll(/`([\w.]+)`/g)].map(([, name]) => ({ name, portable, closure }));
});

const { pool } = usePool();
const folder = makeScratchFolder('where');
const log = join(folder, 'threads');
afterAll(() => rmSync(folder, { recursive: true }));

/** A fresh function that logs its thread, and then returns `result`. It is self-contained, so it can be made portable. */
function reporter(result = 'undefined') {
  return new Function(`
    const { threadId } = process.getBuiltinModule('node:worker_threads');
    process.getBuiltinModule('node:fs').appendFileSync(${JSON.stringify(log)}, process.pid + ':' + threadId + ' ');
    return ${result};`);
}

const PROMISE = 'Promise.resolve()';
const GENERATOR = '(function* () {})()';
const onPool = (sender, options?) => s.run(s.on(pool, sender), options);
const after = (source, adaptor) => onPool(source.pipe(adaptor));
const failing = s.justError(new Error('meant'));
const suppressing = s.whenAll(failing, s.justError(new Error('meant too'))).pipe(s.intoOutcome());
const rethrowRefusal = ({ error }) => error instanceof s.NotPortableError && fail(error);
const items = (adaptor) => onPool(q.from([1]).pipe(adaptor, q.toArray()));

/** `make(result)` gives the callback. */
const uses = {
  then: (make) => after(s.just(), s.then(make())),
  tap: (make) => after(s.just(), s.tap(make())),
  uponError: (make) => after(failing, s.uponError(make())),
  mapError: (make) => onPool(failing.pipe(s.mapError(make()), s.intoOutcome(), s.then(s.local(rethrowRefusal)))),
  tapError: (make) =>
    new Promise((resolve, reject) => {
      const onSuppressed = ([error]) => reject(error);
      onPool(failing.pipe(s.tapError(make()), s.intoOutcome()), { onSuppressed }).then(resolve);
    }),
  uponStopped: (make) => after(s.justStopped(), s.uponStopped(make())),
  letValue: (make) => after(s.just(), s.letValue(make(PROMISE))),
  letError: (make) => after(failing, s.letError(Error, make(PROMISE))),
  letStopped: (make) => after(s.justStopped(), s.letStopped(make(PROMISE))),
  justFrom: (make) => onPool(s.justFrom(make())),
  defer: (make) => onPool(s.defer(make(PROMISE))),
  bulk: (make) => after(s.just(), s.bulk(1, make())),
  bulkChunked: (make) => after(s.just(), s.bulkChunked(1, make())),
  bulkReduce: (make) => after(s.just(), s.bulkReduce(1, make(), Math.max)),
  task: (make) => onPool(s.task(make(GENERATOR))),
  taskFn: (make) => onPool(s.taskFn(make(GENERATOR))()),
  'WorkerPool.call': (make) => s.run(pool.call(make())),
  async 'ProcessPool.call'(make) {
    const processes = new ProcessPool({ processes: 1 });
    await s.run(processes.call(make())).finally(() => processes.close());
  },
  'WorkerPool.map': (make) => s.run(pool.map([1], make())),
  async 'ProcessPool.map'(make) {
    const processes = new ProcessPool({ processes: 1 });
    await s.run(processes.map([1], make())).finally(() => processes.close());
  },
  remoteScheduler(make) {
    const send = make(`Promise.resolve('{"senders":1,"kind":"value","output":"json:7"}')`);
    return onPool(s.on(remoteScheduler({ modules, send }), s.justFrom(steps.seven)));
  },
  'WorkerPool.broadcast': (make) => s.run(pool.broadcast(make())),
  'WorkerPool.stream': (make) => s.run(pool.stream(make('[]')).pipe(q.toArray())),
  async WorkerPool(make) {
    await using own = new WorkerPool({ threads: 1, setup: make() });
    await s.run(own.call(s.portable(() => {})));
  },
  mapConcurrent: (make) => onPool(s.mapConcurrent([1], make())),
  portable: (make) => onPool(s.justFrom(s.portable(make()))),
  local: (make) => onPool(s.justFrom(s.local(make()))),
  create: (make) => onPool(s.create(make('arguments[0].setValue()'))),
  fromPromise: (make) => onPool(s.fromPromise(make(PROMISE))),
  ensure: (make) => after(s.just(), s.ensure(make())),
  bracket: (make) => onPool(s.bracket(s.just(), make(PROMISE), make())),
  onExit: (make) =>
    onPool(
      s.task(
        s.local(function* () {
          yield* s.onExit(make());
        }),
      ),
    ),
  retry: (make) =>
    onPool(failing.pipe(s.retry({ attempts: 2, when: make('true'), delay: make('0') }), s.intoOutcome())),
  repeatUntil: (make) => after(s.just(), s.repeatUntil(make('true'))),
  withScope: (make) => onPool(s.withScope(make())),
  'Mutex.withLock': (make) => onPool(new s.Mutex().withLock(make())),
  'RwLock.withRead': (make) => onPool(new s.RwLock().withRead(make())),
  'RwLock.withWrite': (make) => onPool(new s.RwLock().withWrite(make())),
  'Semaphore.withPermit': (make) => onPool(new s.Semaphore(1).withPermit(make())),
  'Limiter.withPermit': (make) => onPool(new Limiter().withPermit(make())),
  'CircuitBreaker.guard': (make) => onPool(new CircuitBreaker({ failures: 1, resetAfter: 0 }).guard(make())),
  'CountingScope.spawn': (make) => onPool(s.justFrom(s.local(() => new s.CountingScope().spawn(make())))),
  'CountingScope.spawnFuture': (make) => onPool(s.defer(s.local(() => new s.CountingScope().spawnFuture(make())))),
  'CountingScope.associate': (make) => onPool(new s.CountingScope().associate(make())),
  runMain: (make) => s.runMain(make()),
  on: (make) => s.run(s.just().pipe(s.on(pool, make('arguments[0]')))),
  readEnv: (make) => onPool(s.readEnv(make())),
  'WaitQueue.wait': (make) => onPool(new s.WaitQueue().wait({ tryNow: make('true') })),
  Cache: (make) => onPool(new Cache(make()).get('key')),
  CircuitBreaker: (make) =>
    after(
      new CircuitBreaker({ failures: 1, resetAfter: 0, when: make(), onChange: make() }).guard(failing),
      s.intoOutcome(),
    ),
  async ResourcePool(make) {
    await using resources = new ResourcePool({
      size: 1,
      create: make(),
      validate: make(),
      reuse: make(),
      destroy: make(),
    });
    await after(
      resources.use(() => {}),
      s.repeat(2),
    );
  },
  'ResourcePool.use': (make) => onPool(new ResourcePool({ size: 1, create() {}, destroy() {} }).use(make())),
  from: (make) => onPool(q.from(make('[]')).pipe(q.toArray())),
  map: (make) => items(q.map(make())),
  flatMap: (make) => items(q.flatMap(make('[]'))),
  around: (make) => items(q.around(make('arguments[0]'))),
  filter: (make) => items(q.filter(make())),
  scan: (make) => items(q.scan(make(), 0)),
  letEach: (make) => items(q.letEach(make(PROMISE))),
  forEach: (make) => onPool(q.from([1]).pipe(q.forEach(make()))),
  reduce: (make) => onPool(q.from([1]).pipe(q.reduce(make(), 0))),
  generate: (make) => onPool(q.generate(make(GENERATOR)).pipe(q.toArray())),
  run: (make) => onPool(suppressing, { onSuppressed: make() }),
  syncWait: (make) => s.syncWait(s.on(pool, suppressing), { onSuppressed: make() }),
  'VirtualTime.run': (make) => new VirtualTime().run(s.on(pool, suppressing), { onSuppressed: make() }),
  'VirtualTime.runAsync': (make) => new VirtualTime().runAsync(s.on(pool, suppressing), { onSuppressed: make() }),
  toObservable: (make) => toObservable(suppressing, { scheduler: pool, onSuppressed: make() }).forEach(() => {}),
  CountingScope(make) {
    const scope = new s.CountingScope({ onError: make() });
    scope.spawn(s.on(pool, failing));
    return s.run(scope.join());
  },
  printWaiting: (make) => s.printWaiting(make()),
  explore: (make) => explore(make(PROMISE), { runs: 1 }),
  checkSender: (make) => checkSender(pool.call(s.portable(() => {})), { drive: make() }),
  checkScheduler: (make) => checkScheduler(s.eventLoopScheduler, { drive: make() }),
};

function reports() {
  const threads = new Set(readFileSync(log, 'utf8').match(/\S+/g));
  return [...threads].map((thread) => (thread === `${process.pid}:${threadId}` ? 'The caller' : 'A worker')).join();
}

async function whereItRuns(use, mark) {
  writeFileSync(log, '');
  try {
    await use((result) => mark(reporter(result)));
    return reports();
  } catch (error) {
    return error instanceof s.NotPortableError ? 'Refused' : fail(error);
  }
}

async function expectAsListed(name, use) {
  const seen = { name, portable: await whereItRuns(use, s.portable), closure: await whereItRuns(use, (same) => same) };
  expect(listed.filter((row) => row.name === name)).toEqual([seen]);
}

test('the table names every export that takes a callback, and each is tried here', { timeout: 60_000 }, () => {
  // These take a query, which is a function only so that it can be called with an environment, or that environment.
  const expected = exportsWithCallbacks().filter(
    (name) => !['writeEnv', 'getScheduler', 'getStopToken'].includes(name),
  );
  expect(listed.map(({ name }) => name).sort()).toEqual(expected.sort());
  expect([...Object.keys(uses), 'QueueScheduler', 'QueueWorker'].sort()).toEqual(expected);
});

test.each(Object.entries(uses))('%s', expectAsListed);

describeWithRedis('the onError of a queue', () => {
  const newRig = useRigs();

  test.each(['QueueScheduler', 'QueueWorker'])('%s', async (name) => {
    await expectAsListed(name, async (make) => {
      const rig = newRig();
      const wire = await makeWire(rig.connection);
      const onError = make('(globalThis.hasReported = true)');
      wire.cut();
      const part = rig[name === 'QueueWorker' ? 'worker' : 'scheduler']({ connection: wire.connection, onError });
      if (name === 'QueueScheduler') observe(s.on(part, s.justFrom(steps.seven)));
      await until(() => globalThis.hasReported);
      await part.close({ timeout: 0 });
      delete globalThis.hasReported;
    });
  });
});
