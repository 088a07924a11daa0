// One use of each callback that the library takes. `make(result)` gives the callback, and `onWorker` a portable one.
import * as s from 'senders';
import { WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { remoteScheduler } from 'senders/remote';
import { toObservable } from 'senders/rxjs';
import * as q from 'senders/sequence';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { checkScheduler, checkSender, explore, VirtualTime } from 'senders/testing';
import { modules, steps } from '../../bullmq/rig.js';

const failing = s.justError(new Error('meant'));
const settled = s.intoOutcome();
const suppressing = s.whenAll(failing, s.justError(new Error('meant too'))).pipe(settled);
const stoppedSoon = (sender) => s.whenAny(sender, s.just());
const items = (adaptor) => q.from([1]).pipe(adaptor, q.toArray());
const breaker = (when?, onChange?) => new CircuitBreaker({ failures: 1, resetAfter: 0, when, onChange });
const REPLY = '{"senders":1,"kind":"value","output":"json:7"}';

const inScope = (use) => s.withScope((scope) => use(scope));
const counting = (use, options?) =>
  s.defer(() => {
    const scope = new s.CountingScope(options);
    return s.ensure(() => scope.join())(use(scope) ?? s.just());
  });

const resources = (options, use = () => {}) =>
  s.bracket(
    s.justFrom(() => new ResourcePool({ size: 1, create() {}, destroy() {}, ...options })),
    (pool) => s.whenAll(pool.use(use), pool.use(use)),
    (pool) => pool.close(),
  );

const pooled = (open, use) => s.bracket(s.justFrom(open), use, (pool) => pool.close());
const threads = (use, options?) => pooled(() => new WorkerPool({ threads: 1, ...options }), use);
const idle = (pool) => pool.call(s.portable(() => {}));

/** Each gives a sender, a promise or a value. */
export const uses = {
  then: (make) => s.just().pipe(s.then(make())),
  uponError: (make) => failing.pipe(s.uponError(make())),
  uponStopped: (make) => s.justStopped().pipe(s.uponStopped(make())),
  justFrom: (make) => s.justFrom(make()),
  map: (make) => items(q.map(make())),
  scan: (make) => items(q.scan(make(), 0)),
  reduce: (make) => q.from([1]).pipe(q.reduce(make(), 0)),
  'bulkReduce (combine)': (make) => s.just().pipe(s.bulkReduce(2, Number, make())),
  portable: (make) => s.justFrom(s.portable(make())),
  local: (make) => s.justFrom(s.local(make())),

  filter: (make) => items(q.filter(make())),
  repeatUntil: (make) => s.just().pipe(s.repeatUntil(make())),
  'retry (when)': (make) => failing.pipe(s.retry({ attempts: 2, when: make() }), settled),
  'letError (the guard)': (make) => failing.pipe(s.letError(make(), String)),
  'mapError (the guard)': (make) => failing.pipe(s.mapError(make(), String), settled),
  CircuitBreaker: (make) => breaker(make()).guard(failing).pipe(settled),
  mapError: (make) => failing.pipe(s.mapError(make()), settled),
  fromPromise: (make) => s.fromPromise(make()),
  bulk: (make) => s.just().pipe(s.bulk(1, make())),
  bulkChunked: (make) => s.just().pipe(s.bulkChunked(1, make())),
  bulkReduce: (make) => s.just().pipe(s.bulkReduce(1, make(), Math.max)),
  'WorkerPool.broadcast': (_, onWorker) => threads((pool) => pool.broadcast(onWorker)),

  letValue: (make) => s.just().pipe(s.letValue(make())),
  letError: (make) => failing.pipe(s.letError(make())),
  letStopped: (make) => s.justStopped().pipe(s.letStopped(make())),
  defer: (make) => s.defer(make()),
  bracket: (make) => s.bracket(s.just(), make(), () => {}),
  letEach: (make) => items(q.letEach(make())),
  withScope: (make) => s.withScope(make()),
  'Mutex.withLock': (make) => new s.Mutex().withLock(make()),
  'RwLock.withRead': (make) => new s.RwLock().withRead(make()),
  'RwLock.withWrite': (make) => new s.RwLock().withWrite(make()),
  'Semaphore.withPermit': (make) => new s.Semaphore(1).withPermit(make()),
  'Limiter.withPermit': (make) => new Limiter().withPermit(make()),
  'CircuitBreaker.guard': (make) => breaker().guard(make()),
  'CountingScope.spawn': (make) => counting((scope) => scope.spawn(make())),
  'CountingScope.spawnFuture': (make) => counting((scope) => scope.spawnFuture(make())),
  'CountingScope.associate': (make) => counting((scope) => scope.associate(make())),
  'AsyncScope.spawn': (make) => inScope((scope) => scope.spawn(make())),
  'AsyncScope.spawnFuture': (make) => inScope((scope) => scope.spawnFuture(make())),
  'AsyncScope.associate': (make) => inScope((scope) => scope.associate(make())),
  'AsyncScope.acquire': (make) => inScope((scope) => scope.acquire(make(), () => {})),
  runMain: (make) => s.runMain(make()).finally(() => (process.exitCode = undefined)),
  remoteScheduler: (make) => s.on(remoteScheduler({ modules, send: make(REPLY) }), s.justFrom(steps.seven)),

  tap: (make) => s.just().pipe(s.tap(make())),
  tapError: (make) => failing.pipe(s.tapError(make()), settled),
  forEach: (make) => q.from([1]).pipe(q.forEach(make())),
  ensure: (make) => s.just().pipe(s.ensure(make())),
  onExit: (make) =>
    s.task(function* () {
      yield* s.onExit(make());
    }),
  'bracket (release)': (make) => s.bracket(s.just(), s.just, make()),
  'AsyncScope.acquire (release)': (make) => inScope((scope) => scope.acquire(s.just(), make())),
  'fromPromise (cancel)': (make) => stoppedSoon(s.fromPromise(async () => {}, { cancel: make() })),
  'ResourcePool (validate)': (make) => resources({ validate: make() }),
  'ResourcePool (reuse)': (make) => resources({ reuse: make() }),
  'ResourcePool (destroy)': (make) => resources({ destroy: make() }),
  'WorkerPool (setup)': (_, setup) => threads(idle, { setup }),
  'WorkerPool.call': (_, onWorker) => threads((pool) => pool.call(onWorker)),
  'WorkerPool.map': (_, onWorker) => threads((pool) => pool.map([1], onWorker)),
  'ProcessPool.map': (_, onWorker) =>
    pooled(
      () => new ProcessPool({ processes: 1 }),
      (pool) => pool.map([1], onWorker),
    ),
  'ProcessPool.call': (_, onWorker) =>
    pooled(
      () => new ProcessPool({ processes: 1 }),
      (pool) => pool.call(onWorker),
    ),

  mapConcurrent: (make) => s.mapConcurrent([1], make()),
  Cache: (make) => new Cache(make()).get('key'),
  'ResourcePool (create)': (make) => resources({ create: make() }, (resource) => [resource]),
  'ResourcePool.use': (make) => resources({}, make()),

  task: (make) => s.task(make()),
  taskFn: (make) => s.taskFn(make())(),
  generate: (make) => q.generate(make()).pipe(q.toArray()),
  from: (make) => q.from(make()).pipe(q.toArray()),
  flatMap: (make) => items(q.flatMap(make())),
  'WorkerPool.stream': (_, onWorker) => threads((pool) => pool.stream(onWorker).pipe(q.toArray())),
  explore: (make) => explore(make(), { runs: 1 }).catch((error) => Promise.reject(error.cause)),
  on: (make) => s.just().pipe(s.on(s.inlineScheduler, make())),
  around: (make) => items(q.around(make())),

  'retry (delay)': (make) => failing.pipe(s.retry({ attempts: 2, delay: make(0) }), settled),
  'WaitQueue.wait (tryNow)': (make) => new s.WaitQueue().wait({ tryNow: make(true) }),
  'WaitQueue.wait (onLeave)': (make) => stoppedSoon(new s.WaitQueue().wait({ onLeave: make() })),
  readEnv: (make) => s.whenAll(s.readEnv(make())),

  run: (make) => s.run(suppressing, { onSuppressed: make() }),
  syncWait: (make) => s.syncWait(suppressing, { onSuppressed: make() }),
  'VirtualTime.run': (make) => new VirtualTime().run(suppressing, { onSuppressed: make() }),
  'VirtualTime.runAsync': (make) => new VirtualTime().runAsync(suppressing, { onSuppressed: make() }),
  toObservable: (make) => toObservable(suppressing, { onSuppressed: make() }).forEach(() => {}),
  CountingScope: (make) => counting((scope) => scope.spawn(failing), { onError: make() }),
  'CircuitBreaker (onChange)': (make) => breaker(undefined, make()).guard(failing).pipe(settled),
  printWaiting: (make) => s.printWaiting(make()),
  create: (make) => s.create(wrapStart(make())),
  checkSender: (make) => checkSender(s.schedule(s.eventLoopScheduler), { drive: make() }),
  checkScheduler: (make) => checkScheduler(s.eventLoopScheduler, { drive: make() }),
};

/** A start that also completes, with the kind of function that `callback` is. */
function wrapStart(callback) {
  const start = (receiver) => (receiver.setValue(), callback());
  return Object.setPrototypeOf(start, Object.getPrototypeOf(callback));
}
