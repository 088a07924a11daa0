// Rules for cleanup, tasks, scopes and locks. See rules.ts.
import * as s from 'senders';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { error, stopped } from '../support/observe.js';
import { byEnd, errorsOf, everyChild, inTurns, lift } from './models.js';

const shielded = { shielded: true };

/** A cleanup's error replaces a value or a stop, but not an earlier error. */
function afterCleanup(judge, outcome, cleanup) {
  if (cleanup.kind !== 'error') return outcome;
  if (outcome.kind !== 'error') return cleanup;
  if (cleanup.error !== outcome.error) judge.suppress([cleanup.error]);
  return outcome;
}

const cleanedUp = (judge, outcome, index) =>
  afterCleanup(
    judge,
    outcome,
    judge.call(outcome, () => judge.child(index, shielded)),
  );

/** The children contend for one lock. `takeAll` then waits for ever if any of them still holds it. */
const contending = (limit, makeLock, hold, takeAll = (lock) => hold(lock, s.just())) => ({
  children: [1, 3],
  build: ({ children }) =>
    s.defer(() => {
      const lock = makeLock();
      return s.whenAll(children.map((child) => hold(lock, child))).pipe(s.ensure(() => takeAll(lock)));
    }),
  model: (judge) => inTurns(judge, limit, { ordered: limit === 1 }),
});

export const structureRules = {
  ensure: {
    children: [2, 2],
    weight: 3,
    build: ({ children, callback }) => s.ensure(callback(lift(children[1])))(children[0]),
    model: (judge) => cleanedUp(judge, judge.child(0), 1),
  },
  bracket: {
    children: [3, 3],
    weight: 3,
    build: ({ children, callback, note }) =>
      s.bracket(children[0], callback(lift(children[1])), (...args) => (note(args), lift(children[2]))),
    model(judge) {
      const acquired = judge.child(0);
      if (acquired.kind !== 'value') return acquired;
      const outcome = judge.call(acquired.value, () => judge.child(1));
      judge.noted([acquired.value, outcome]);
      return afterCleanup(judge, outcome, judge.child(2, shielded));
    },
  },
  'task with catch and finally': {
    children: [2, 2],
    weight: 3,
    build: ({ children, note }) =>
      s.task(function* () {
        try {
          return yield* lift(children[0]);
        } catch (thrown) {
          note(thrown);
          throw thrown;
        } finally {
          yield* lift(children[1]);
        }
      }),
    model(judge) {
      const outcome = judge.child(0);
      if (outcome.kind === 'error') judge.noted(outcome.error);
      const last = judge.child(1, { shielded: outcome.kind === 'stopped' });
      return last.kind === 'value' ? outcome : last;
    },
  },
  'task with onExit': {
    children: [3, 3],
    weight: 3,
    build: ({ children, callback }) =>
      s.task(function* () {
        yield* s.onExit(callback(lift(children[2])));
        yield* s.onExit(() => lift(children[1]));
        return yield* lift(children[0]);
      }),
    model: (judge) => cleanedUp(judge, afterCleanup(judge, judge.child(0), judge.child(1, shielded)), 2),
  },
  taskFn: {
    children: [2, 2],
    weight: 2,
    build: ({ children }) =>
      s.taskFn(function* (work, cleanup) {
        yield* s.onExit(() => lift(cleanup));
        return yield* lift(work);
      })(children[0], children[1]),
    model: (judge) => afterCleanup(judge, judge.child(0), judge.child(1, shielded)),
  },
  withScope: {
    children: [1, 4],
    weight: 5,
    build: ({ children: [body, ...spawned] }) =>
      s.withScope((scope) => {
        for (const child of spawned) scope.spawn(child);
        return lift(body);
      }),
    model(judge) {
      const [body, ...spawned] = everyChild(judge);
      const ends = byEnd([body, ...spawned]);
      const isFailure = (span) => span.outcome.kind === 'error' || (span === body && span.outcome.kind === 'stopped');
      judge.stopChildrenAt(ends.find(isFailure)?.end);
      const errors = errorsOf(ends);
      judge.suppress(errors.slice(1));
      if (errors.length > 0) return error(errors[0]);
      const cutShort = spawned.some(({ outcome, end }) => outcome.kind === 'stopped' && judge.stopAt < end);
      return cutShort ? stopped : body.outcome;
    },
  },
  spawnFuture: {
    children: [1, 1],
    weight: 2,
    build: ({ children, note }) =>
      s.withScope((scope) => {
        const future = scope.spawnFuture(children[0]);
        note();
        return future;
      }),
    model(judge) {
      const consumedAt = judge.noted();
      const [{ outcome, end }] = everyChild(judge);
      // A consumer that has to wait leaves at a stop. The value is then dropped, but an error goes to the scope.
      const hasLeft = consumedAt < end && judge.stopAt < end;
      return hasLeft && outcome.kind === 'value' ? stopped : outcome;
    },
  },

  withLock: contending(
    1,
    () => new s.Mutex(),
    (lock, child) => lock.withLock(child),
  ),
  withPermit: contending(
    2,
    () => new s.Semaphore(2),
    (lock, child) => lock.withPermit(child),
    (lock) => lock.withPermit(lock.withPermit(s.just())),
  ),
  withRead: contending(
    Infinity,
    () => new s.RwLock(),
    (lock, child) => lock.withRead(child),
    (lock) => lock.withWrite(s.just()),
  ),
  withWrite: contending(
    1,
    () => new s.RwLock(),
    (lock, child) => lock.withWrite(child),
  ),

  'Limiter.withPermit': contending(
    2,
    () => new Limiter({ concurrency: 4 }),
    (limiter, child) => limiter.withPermit(child, { weight: 2 }),
    (limiter) => limiter.withPermit(s.just(), { weight: 4 }),
  ),
  'ResourcePool.use': contending(
    1,
    () => new ResourcePool({ size: 1, create() {}, destroy() {} }),
    (pool, child) => pool.use(() => lift(child)),
  ),
  'CircuitBreaker.guard': {
    children: [1, 1],
    build: ({ children }) => s.defer(() => new CircuitBreaker({ failures: 1, resetAfter: 1 }).guard(children[0])),
    model: (judge) => judge.child(0),
  },
  'Cache.get': {
    children: [1, 1],
    build({ children, note }) {
      const load = s.defer(() => (s.currentStopToken().onStop(() => note()), lift(children[0])));
      return s.defer(() => new Cache(() => load).get('key'));
    },
    // The load has a token of its own. The caller stops that as it leaves, once the step that is running has given way.
    model: (judge) => (judge.stoppedBeforeStart ? stopped : judge.child(0, { hearsFrom: judge.passedStopOn() })),
  },
};
