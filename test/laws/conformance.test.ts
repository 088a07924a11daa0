// The conformance questions for the sources, and for tasks, scopes and locks. The rest are asked beside each algorithm's
// own tests.
import { CountingScope, defer, just, justError, justStopped, letError, letStopped, letValue, Mutex } from 'senders';
import { named, never, onExit, RwLock, Semaphore, stopWhen, task, taskFn, unstoppable, withScope } from 'senders';
import { asSender, local, then } from 'senders';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { conformance } from '../support/conformance.js';
import { relay } from '../support/observe.js';

conformance('just', { make: letValue(just) });
conformance('justError', { make: letError(justError) });
conformance('justStopped', { make: letStopped(justStopped) });
conformance('never', { make: stopWhen(never()) });
conformance('named', { make: named('step') });
conformance('asSender', { make: (source) => asSender(relay(source)) });
conformance('local', { make: (source, callback) => source.pipe(then(local(callback))), callsOn: 'value' });

conformance('task', {
  make: (source, callback) =>
    task(function* () {
      yield* source;
      return callback();
    }),
  callsOn: 'value',
});
conformance('taskFn', {
  make: taskFn(function* (source, callback) {
    yield* source;
    return callback();
  }),
  callsOn: 'value',
});
conformance('onExit', {
  make: (source, callback) =>
    task(function* () {
      yield* onExit(callback);
      return yield* source;
    }),
  callsOn: ['value', 'error', 'stopped'],
  dropsResult: true,
});

conformance('withScope', { make: (source) => withScope(() => source) });
conformance('associate', { make: (source) => defer(() => new CountingScope().associate(source)) });
// The consumer stays, so that it hears what the work answers to the scope's stop.
conformance('spawnFuture', { make: (source) => withScope((scope) => scope.spawnFuture(source).pipe(unstoppable())) });

// Each sender runs twice on one lock, which shows that every ending releases it.
conformance('withLock', { make: (source) => new Mutex().withLock(source), checksFirst: true });
conformance('withPermit', { make: (source) => new Semaphore(1).withPermit(source), checksFirst: true });
conformance('withRead', { make: (source) => new RwLock().withRead(source), checksFirst: true });
conformance('withWrite', { make: (source) => new RwLock().withWrite(source), checksFirst: true });

conformance('Limiter.withPermit', {
  make: (source) => new Limiter({ concurrency: 1 }).withPermit(source),
  checksFirst: true,
});
conformance('CircuitBreaker.guard', {
  make: (source) => new CircuitBreaker({ failures: 3, resetAfter: 0 }).guard(source),
});
conformance('Cache.get', { make: (source) => new Cache(() => source, { ttl: 0 }).get('key'), checksFirst: true });
conformance('ResourcePool.use', {
  make: (source) => new ResourcePool({ size: 1, create() {}, destroy() {} }).use(() => source),
  checksFirst: true,
});
// The source is the scope's work, whose outcome is asked for once it has drained.
conformance('drain', {
  make: (source) =>
    defer(() => {
      const scope = new CountingScope();
      const future = scope.spawnFuture(source).pipe(unstoppable());
      return scope.drain(1e9).pipe(letValue(() => future));
    }),
  shields: true,
});
