// A race has one winner, at any depth: whatever a branch has taken is the result, and every other branch takes nothing.
import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import * as s from 'senders';
import * as q from 'senders/sequence';
import { expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { observe, relay, stopped, value } from '../support/observe.js';
import { atOnce } from '../sync/support.js';
import { restoreSlicesAfterAll } from './slices.js';

const numRuns = Math.ceil(Number(process.env.LAW_RUNS ?? 1500) / 3);
const seed = Number(process.env.LAW_SEED ?? 2300);

restoreSlicesAfterAll();

/** Each has nothing to give until `offer`. `isTaken` is asked only after that. */
const prizes = {
  message() {
    const channel = new s.Channel(1);
    return { take: channel.receive(), offer: () => observe(channel.send(0)), isTaken: () => channel.size === 0 };
  },
  lock() {
    const mutex = new s.Mutex();
    observe(mutex.acquire());
    return { take: mutex.acquire(), offer: () => mutex.release(), isTaken: () => mutex.isLocked };
  },
  event() {
    const event = new s.AutoResetEvent();
    return { take: event.wait(), offer: () => event.set(), isTaken: () => !event.isSet };
  },
};

/** A user's race, which waits for its losers. */
const ownRace = (branches) =>
  s.create((receiver) => {
    const stop = new s.StopSource();
    const forget = receiver.env.stopToken.onStop(() => stop.requestStop());
    let [left, finish] = [branches.length, undefined];
    const end = (outcome) => {
      finish ??= outcome;
      stop.requestStop();
      if (--left > 0) return;
      forget();
      finish();
    };
    const setValue = (won) => end(() => receiver.setValue(won));
    const env = { ...receiver.env, stopToken: stop.token };
    for (const branch of branches)
      branch
        .connect({ setValue, setError: receiver.setError, setStopped: () => end(receiver.setStopped), env })
        .start();
  });

const races = { whenAny: s.whenAny, firstValue: s.firstValue, ownRace };

/** Each passes its source's value on at once, though most have something to stop first. */
const paths = {
  stopWhen: s.stopWhen(s.never()),
  'stopWhen, with cleanup': s.stopWhen(s.create(() => () => s.just())),
  timeout: s.timeout(1e6),
  whenAll: (sender) => s.whenAll(s.just(), sender).pipe(s.then(([, won]) => won)),
  mapConcurrent: (sender) => s.mapConcurrent([0], () => sender).pipe(s.then(([won]) => won)),
  split: s.split(),
  scope: (sender) => s.withScope((scope) => (scope.spawn(s.never()), sender.pipe(s.tap(() => scope.requestStop())))),
  "a user's adaptor": (sender) => s.asSender(relay(sender)),
  sequence: (sender) =>
    q.from([0]).pipe(
      q.letEach(() => sender),
      q.merge(
        q.generate(function* () {
          yield* s.never();
        }),
      ),
      q.first(),
    ),
};

const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const path = fc.array(keyOf(paths), { maxLength: 2 });
/** A prize is offered before the start, in one step after it, or never. `order` is its place among those of that step. */
const leaf = fc.record({
  prize: keyOf(prizes),
  when: fc.constantFrom('before', 'after', 'after', 'never'),
  order: fc.nat(9),
  path,
});
const raceOf = (branch) =>
  fc.record({ race: keyOf(races), branches: fc.array(branch, { minLength: 2, maxLength: 3 }), path });
const tree = raceOf(fc.oneof(leaf, raceOf(fc.oneof(leaf, raceOf(leaf)))));

function build(node, leaves) {
  let sender;
  if (node.race) {
    sender = races[node.race](node.branches.map((branch) => build(branch, leaves)));
  } else {
    const prize = prizes[node.prize]();
    const index = leaves.push({ ...node, ...prize }) - 1;
    sender = prize.take.pipe(s.then(() => index));
  }
  return node.path.reduce((inner, name) => paths[name](inner), sender);
}

test('nested races take one thing, and give it, wherever the slice runs out', { timeout: 60_000 }, async () => {
  const slice = fc.oneof(fc.constant(1), fc.integer({ min: 2, max: 40 }), fc.constant(2 ** 30));
  const property = fc.asyncProperty(tree, fc.boolean(), slice, async (root, hasDefault, rounds) => {
    measureSlicesInRounds(rounds);
    const leaves = [];
    const race = build(root, leaves);
    const offered = (when) => leaves.filter((each) => each.when === when).sort((a, b) => a.order - b.order);
    for (const { offer } of offered('before')) offer();
    const operation = observe(hasDefault ? s.whenAny(race, s.just('idle')) : race);
    atOnce(() => offered('after').forEach(({ offer }) => offer()));
    await turn();
    operation.stop();
    const outcome = await operation.done;
    const taken = leaves.flatMap(({ when, isTaken }, index) => (when !== 'never' && isTaken() ? [value(index)] : []));
    if (offered('before').length > 0 || (!hasDefault && offered('after').length > 0))
      assert.deepEqual(taken, [outcome]);
    else assert.deepEqual([taken, outcome], [[], hasDefault ? value('idle') : stopped]);
  });
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
});

test('a message wins through more races than a stack could hold', async () => {
  measureSlicesInRounds(1);
  const { take, offer } = prizes.message();
  offer();
  let race = take.pipe(s.then(() => 'message'));
  for (let depth = 0; depth < 10_000; depth++) race = s.whenAny(s.whenAny(s.never(), race), s.just('idle'));
  expect(await s.run(race)).toBe('message');
});

test('a race need not wait for a loser that has paused', () => {
  measureSlicesInRounds(1, 1);
  const [first, second] = [prizes.message(), prizes.message()];
  const busy = s.just().pipe(s.repeat());
  const operation = observe(s.whenAny(s.whenAny(busy, first.take.pipe(s.then(() => 'first'))), second.take));
  measureSlicesInRounds(2 ** 30);
  atOnce(() => (first.offer(), second.offer()));
  expect([operation.outcomes, second.isTaken()]).toEqual([[value('first')], false]);
});

test.each([
  ['split', (job) => job.pipe(s.split())],
  ['a race', (job) => s.whenAny(job, s.never())],
  ['a future', (job) => s.withScope((scope) => scope.spawnFuture(job))],
  ["a user's adaptor", relay],
])('a job that waits for a permit does not start once a sibling has failed behind %s', (_, wrap) => {
  measureSlicesInRounds(2 ** 30);
  const [permit, gate, started] = [new s.Semaphore(1), new s.WaitQueue(), []];
  const job = (name) => wrap(permit.withPermit(s.defer(() => (started.push(name), gate.wait()))));
  const operation = observe(s.whenAll(job('build'), job('publish')));
  gate.failAll('failed');
  expect([started, operation.outcomes, permit.available]).toEqual([['build'], [{ kind: 'error', error: 'failed' }], 1]);
});

test.each([0, 1])('a race of sends to two workers, with room for %i, sends each message once', async (capacity) => {
  measureSlicesInRounds(2 ** 30);
  const [channels, handled] = [[new s.Channel(capacity), new s.Channel(capacity)], []];
  const workers = channels.map((channel) => q.from(channel).pipe(q.forEach((job) => void handled.push(job))));
  const dispatcher = s.task(function* () {
    for (let job = 0; job < 20; job++) yield* s.whenAny(channels.map((channel) => channel.send(job)));
    for (const channel of channels) channel.close();
  });
  await s.run(s.whenAll(...workers, dispatcher));
  expect(handled.toSorted((a, b) => a - b)).toEqual([...new Array(20).keys()]);
});

test("a stop that a step asks for comes after that step's earlier wake-ups", () => {
  measureSlicesInRounds(2 ** 30);
  const [event, order] = [new s.ManualResetEvent(), []];
  observe(event.wait().pipe(s.then(() => order.push('woken'))));
  const waiter = observe(s.never().pipe(s.uponStopped(() => order.push('stopped'))));
  atOnce(() => (event.set(), waiter.stop()));
  expect(order).toEqual(['woken', 'stopped']);
});
