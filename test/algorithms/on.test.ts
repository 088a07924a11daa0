import { continuesOn, create, eventLoopScheduler, inlineScheduler, just, justError, justStopped } from 'senders';
import { letValue, microtaskScheduler, on, schedule, startsOn, syncWait, then } from 'senders';
import { expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualScheduler, observe, stopped, stoppedSource, value } from '../support/observe.js';

const handWritten = { schedule: () => create((receiver) => void setImmediate(receiver.setValue)) };

for (const [name, scheduler] of Object.entries({
  inlineScheduler,
  microtaskScheduler,
  eventLoopScheduler,
  handWritten,
})) {
  const waitsFirst = scheduler !== inlineScheduler;
  conformance(`schedule(${name})`, { make: (source) => schedule(scheduler).pipe(letValue(() => source)), waitsFirst });
  conformance(`startsOn(${name})`, { make: (source) => startsOn(scheduler, source), waitsFirst });
  conformance(`continuesOn(${name})`, { make: continuesOn(scheduler), hops: waitsFirst });
  conformance(`on(${name}, sender)`, { make: (source) => on(scheduler, source), waitsFirst, hops: true });
  conformance(`on(${name}, adaptor)`, {
    make: (source, callback) => source.pipe(on(scheduler, then(callback))),
    callsOn: 'value',
    hops: true,
  });
}

/** Runs the pipeline from `home`, and gives the scheduler on which each `mark` really ran. */
function route(pipeline) {
  const places = { home: manualScheduler(), a: manualScheduler(), b: manualScheduler() };
  const visited = [];
  const mark = then(() => void visited.push(Object.keys(places).find((name) => places[name].isRunning)));
  const { outcomes } = observe(pipeline({ ...places, mark }), { scheduler: places.home });
  for (let round = 0; round < 5; round++) Object.values(places).forEach((place) => place.drain());
  expect(outcomes).toEqual([value()]);
  return visited.join(' ');
}

test.each([
  ['schedule stays', ({ a, mark }) => schedule(a).pipe(mark, mark), 'a a'],
  ['startsOn stays', ({ a, mark }) => startsOn(a, mark(just())).pipe(mark), 'a a'],
  ['continuesOn moves', ({ a, b, mark }) => schedule(a).pipe(mark, continuesOn(b), mark), 'a b'],
  ['on returns', ({ a, mark }) => on(a, mark(just())).pipe(mark), 'a home'],
  ['on nests', ({ a, b, mark }) => on(a, on(b, mark(just())).pipe(mark)).pipe(mark), 'b a home'],
  ['on with an adaptor returns to its source', ({ a, b, mark }) => schedule(a).pipe(on(b, mark), mark), 'b a'],
])('%s', (_, pipeline, expected) => {
  expect(route(pipeline)).toBe(expected);
});

test('the sender inside sees the scheduler in its environment', () => {
  const current = create((receiver) => receiver.setValue(receiver.env.scheduler));
  expect(syncWait(on(eventLoopScheduler, current))).toBe(eventLoopScheduler);
  expect(syncWait(on(eventLoopScheduler, just()).pipe(letValue(() => current)))).toBe(microtaskScheduler);
});

test('a stop withdraws the hop there, but not the hop back', () => {
  const [home, away] = [manualScheduler(), manualScheduler()];
  const work = vi.fn();
  const run = observe(on(away, just().pipe(then(work))), { scheduler: home });
  run.stop();
  expect([away.hops.size, home.hops.size, run.outcomes]).toEqual([0, 1, []]);
  home.drain();
  expect(run.outcomes).toEqual([stopped]);
  expect(work).not.toHaveBeenCalled();
});

test.each([
  ['fails', { schedule: () => justError('no hop') }],
  ['throws', { schedule: () => fail('no hop') }],
])('a hop that %s replaces a value or a stop, but not an earlier error', (_, broken) => {
  expect(observe(startsOn(broken, just())).outcomes).toEqual([error('no hop')]);
  for (const source of [just(), justStopped()]) {
    expect(observe(source.pipe(continuesOn(broken)), {}, stoppedSource()).outcomes).toEqual([error('no hop')]);
  }
  const failed = observe(justError('first').pipe(continuesOn(broken)));
  expect([failed.outcomes, failed.suppressed]).toEqual([[error('first')], [['no hop']]]);
});

test('bad arguments are named', () => {
  expect(() => schedule({})).toThrow('schedule: expected a scheduler, but got an object. A scheduler is an object');
  expect(() => startsOn(just(), inlineScheduler)).toThrow('startsOn: expected a sender');
  expect(() => continuesOn()).toThrow('continuesOn: expected a scheduler');
  expect(() => on(inlineScheduler, 1)).toThrow('on: expected a sender or an adaptor');
  expect(() => syncWait(just().pipe(on(inlineScheduler, () => 1)))).toThrow(
    'on: expected the adaptor to return a sender',
  );
  expect(() => syncWait(schedule({ schedule() {} }))).toThrow('expected the scheduler to return a sender');
});
