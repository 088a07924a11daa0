// Laws 10 and 13 over random programs: where each callback ran, and which async context it saw. A program is built
// twice, as a sender and as a model that walks the same steps with a plain record of where the work is.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import * as s from 'senders';
import { WorkerPool } from 'senders/pool';
import * as q from 'senders/sequence';
import { afterAll, expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { relay } from '../support/observe.js';

const numRuns = Number(process.env.LAW_RUNS ?? 1500);
const seed = Number(process.env.LAW_SEED ?? 2300);

const storage = new AsyncLocalStorage();
const pool = new WorkerPool({ threads: 1 });
afterAll(() => pool.close());

/** A user's scheduler. Its hops arrive on a stack of their own, and in someone else's context. */
let isOnOwn = false;
const own = {
  schedule: () =>
    s.create((receiver) => {
      const hop = setImmediate(() => {
        isOnOwn = true;
        storage.run('the scheduler', receiver.setValue);
        isOnOwn = false;
      });
      return () => clearImmediate(hop);
    }),
};

/** Each with the place that it stands for. */
const schedulers = {
  microtask: [s.microtaskScheduler, 'caller'],
  eventLoop: [s.eventLoopScheduler, 'caller'],
  own: [own, 'own'],
  pool: [pool, 'pool'],
  'a wrapped pool': [{ schedule: () => s.just().pipe(s.letValue(() => pool.schedule())) }, 'pool'],
};

// On the worker there is no such global.
const whereAmI = s.portable(() => globalThis.placeOfLawSuite?.() ?? 'pool');

/**
 * The model's record: `place`; `left`, if a wait has taken the work off a scheduler that does not cover the thread; and
 * `store`. Each step is `[build(children, node), model(at, children, node)]`, where a child's model is a function of `at`.
 */
const leaves = {
  probe: [
    (_, { id, seen }) =>
      s.justFrom(whereAmI).pipe(s.then(s.local((place) => seen.push([id, place, storage.getStore()])))),
    (at, _, { id, due }) => (due.push([id, at]), at),
  ],
  enterWith: [
    (_, { id }) => s.justFrom(s.local(() => storage.enterWith(`store ${id}`))),
    (at, _, { id }) => ({ ...at, store: `store ${id}` }),
  ],
  schedule: [(_, { scheduler }) => s.schedule(scheduler), (at, _, { place }) => ({ ...at, place, left: false })],
  'a long loop': [() => s.checkpoint().pipe(s.repeat(150)), (at) => at],
  promise: [() => s.fromPromise(async () => {}), (at) => ({ ...at, left: true })],
  'a channel': [
    () => waitFor(new s.Channel(), (channel) => [channel.receive(), () => s.run(channel.send(1))]),
    (at) => ({ ...at, left: true }),
  ],
  'an event': [
    () => waitFor(new s.AutoResetEvent(), (event) => [event.wait(), () => event.set()]),
    (at) => ({ ...at, left: true }),
  ],
};

function waitFor(primitive, use) {
  const [wait, wake] = use(primitive);
  return s.defer(s.local(() => (storage.run('the waker', () => setImmediate(wake)), wait)));
}

/** The work goes on where the source ended. Some run it as a child, and what that has entered then ends with it. */
const adaptor = (adapt, isChild = false) => [
  ([source]) => adapt(source),
  (at, [source]) => ({ ...source(at), ...(isChild && { store: at.store }) }),
];
/** Children start where their parent is, and it goes on there. */
const group = (join) => [join, (at, children) => (children.forEach((child) => child(at)), at)];
const twice = (build) => [([source]) => build(source), (at, [source]) => source({ ...at, store: source(at).store })];
const fresh = (make) => s.defer(s.local(make));

const unary = {
  timeout: adaptor(s.timeout(60_000)),
  'stopWhen(sender)': adaptor(s.stopWhen(s.never()), true),
  'stopWhen(signal)': adaptor(s.stopWhen(new AbortController().signal)),
  unstoppable: adaptor(s.unstoppable()),
  named: adaptor(s.named('step')),
  ensure: adaptor(s.ensure(() => {})),
  intoOutcome: adaptor((source) => source.pipe(s.intoOutcome(), s.fromOutcome(), s.stoppedAsOptional())),
  withLock: adaptor((source) => new s.Mutex().withLock(source)),
  associate: adaptor((source) => new s.CountingScope().associate(source)),
  "a user's adaptor": adaptor((source) => s.asSender(relay(source)), true),
  "a user's adaptor with a token": adaptor(
    (source) => s.asSender(relay(source, (env) => ({ ...env, stopToken: new s.StopSource().token }))),
    true,
  ),
  "a user's adaptor on create": adaptor((source) => s.create((receiver) => source.connect(receiver).start()), true),
  repeat: twice(s.repeat(2)),
  repeatUntil: twice((source) =>
    fresh(() => {
      let rounds = 0;
      return source.pipe(s.repeatUntil(() => ++rounds === 2));
    }),
  ),
  retry: twice((source) =>
    fresh(() => {
      let tries = 0;
      return source.pipe(
        s.letValue(s.local(() => (++tries < 2 ? s.justError('again') : s.just()))),
        s.retry({ attempts: 2 }),
      );
    }),
  ),
  on: [
    ([source], { scheduler }) => s.on(scheduler, source),
    (at, [source], { place }) => ({ ...at, left: false, store: source({ ...at, place, left: false }).store }),
  ],
  continuesOn: [
    ([source], { scheduler }) => s.continuesOn(scheduler)(source),
    (at, [source], { place }) => ({ ...source(at), place, left: false }),
  ],
};

const inOrder = (children) => children.reduce((before, child) => before.pipe(s.letValue(s.local(() => child))));
/** Each starts where the first did, and the work ends there. */
const comingHome = (build) => [
  build,
  (at, children) => children.reduce((before, child) => ({ ...at, store: child(before).store }), at),
];

const branches = {
  'in order': [inOrder, (at, children) => children.reduce((before, child) => child(before), at)],
  task: comingHome((children) =>
    s.task(
      s.local(function* () {
        for (const child of children) yield* child;
      }),
    ),
  ),
  forEach: comingHome((children) => q.from(children).pipe(q.forEach((child) => child))),
  whenAll: group((children) => s.whenAll(children)),
  mapConcurrent: group((children) => s.mapConcurrent(children, (child) => child, { concurrency: 2 })),
  withScope: group((children) => s.withScope((scope) => children.forEach((child) => scope.spawn(child)))),
  merge: group((children) =>
    q.from([]).pipe(q.merge(...children.map((child) => q.from([child]).pipe(q.letEach((same) => same)))), q.toArray()),
  ),
};

const steps = { ...leaves, ...unary, ...branches };

const { tree } = fc.letrec((tie) => {
  const node = (table, minLength, maxLength) =>
    fc.record({
      step: fc.constantFrom(...Object.keys(table)),
      on: fc.constantFrom(...Object.keys(schedulers)),
      children: maxLength === 0 ? fc.constant([]) : fc.array(tie('tree'), { minLength, maxLength }),
    });
  return { tree: fc.oneof({ maxDepth: 4 }, node(leaves, 0, 0), node(unary, 1, 1), node(branches, 1, 3)) };
});

/** Gives the sender and the model of a tree, with a probe before and after each step. */
function compile({ step, on, children }, record) {
  const [scheduler, place] = schedulers[on];
  const one = (name, inner = []) => {
    const node = { ...record, id: record.ids.push(name), scheduler, place };
    const [build, model] = steps[name];
    const models = inner.map((child) => child.model);
    return {
      sender: build(
        inner.map(({ sender }) => sender),
        node,
      ),
      model: (at) => model(at, models, node),
    };
  };
  record.reached.add(step);
  return one('in order', [
    one('probe'),
    one(
      step,
      children.map((child) => compile(child, record)),
    ),
    one('probe'),
  ]);
}

test(
  'each callback runs where the model says, and sees its own context',
  { timeout: 30_000 + numRuns * 40 },
  async () => {
    const reached = new Set();
    const roundsBefore = measureSlicesInRounds(0);
    globalThis.placeOfLawSuite = () => (isOnOwn ? 'own' : 'caller');
    const property = fc.asyncProperty(tree, fc.integer({ min: 1, max: 200 }), async (root, rounds) => {
      measureSlicesInRounds(rounds);
      const record = { ids: [], seen: [], due: [], reached };
      const { sender, model } = compile(root, record);
      model({ place: 'caller', left: false, store: 'starter' });
      await storage.run('starter', () => s.run(sender));
      const byId = (calls) => calls.toSorted(([a], [b]) => a - b);
      const seen = byId(record.seen);
      assert.equal(seen.length, record.due.length);
      byId(record.due).forEach(([id, { place, left, store }], index) => {
        const [, ranOn, saw] = seen[index];
        // Any stack on this thread will do for the caller, and for work that a wait has taken off its scheduler.
        const allowed = place === 'caller' || (place === 'own' && left) ? ['caller', 'own'] : [place];
        assert.ok(allowed.includes(ranOn), `probe ${id} ran on ${ranOn}, not ${place}`);
        assert.equal(saw, store, `probe ${id} saw the wrong context`);
      });
    });
    try {
      await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
    } finally {
      measureSlicesInRounds(roundsBefore);
      delete globalThis.placeOfLawSuite;
    }
    expect(reached).toEqual(new Set(Object.keys(steps)));
  },
);
