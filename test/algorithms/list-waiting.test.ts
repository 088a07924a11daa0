import { AutoResetEvent, Channel, create, fromPromise, justFrom, listWaiting, ManualResetEvent, Mutex } from 'senders';
import { named, never, printWaiting, retry, RunLoop, schedule, sleep, split, syncWait, task, timeout } from 'senders';
import { letValue, whenAll, withScope } from 'senders';
import { Limiter, ResourcePool } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { expect, onTestFinished, test } from 'vitest';
import { observe } from '../support/observe.js';

function begin(sender, env?) {
  const { stop, done } = observe(sender, env);
  onTestFinished(async () => void (stop(), await done));
}

const untilAborted = (signal) => new Promise((resolve) => (signal.onabort = resolve));
const behind = (through) => whenAll(through(never()), through(never()).pipe(named('x')));
const [mutex, limiter] = [new Mutex(), new Limiter({ concurrency: 2, perKey: 2 })];
const pool = new ResourcePool({ size: 1, create() {}, destroy() {} });

test.each([
  ['timer', sleep(1e9).pipe(timeout(1e9), retry({ attempts: 2 }), named('x'))],
  ['promise', fromPromise(untilAborted).pipe(named('x'))],
  ['promise', withScope(({ signal }) => untilAborted(signal)).pipe(named('x'))],
  ['lock', behind((work) => mutex.withLock(work))],
  ['lock', behind((work) => limiter.withPermit(work, { weight: 2, key: 1 }))],
  ['lock', behind((work) => pool.use(() => work))],
  ['channel', new Channel().receive().pipe(named('x'))],
  ['channel', new Channel(0).send(1).pipe(named('x'))],
  ['event', new ManualResetEvent().wait().pipe(named('x'))],
  ['event', new AutoResetEvent().wait().pipe(named('x'))],
  ['callback', create(() => () => {}).pipe(named('x'))],
  ['children', whenAll(never(), never()).pipe(named('x'))],
  ['shared work', never().pipe(split(), named('x'))],
  ['scheduler', schedule(new RunLoop()).pipe(named('x'))],
  ['stop', never().pipe(named('x'))],
])('work that waits for a %s says so (%#)', (waitsFor, work) => {
  begin(work);
  expect(listWaiting()).toEqual([{ name: 'x', ms: expect.any(Number), waitsFor, children: [] }]);
});

test('it follows work from wait to wait, on its own clock, and printWaiting shows the same', () => {
  const time = new VirtualTime(1e12);
  const steps = task(function* () {
    yield* sleep(30);
    yield* new Channel().receive().pipe(named('inner'));
  });
  begin(steps.pipe(named('outer')), { clock: time.clock });
  time.advance(10);
  const before = listWaiting();
  time.advance(25);
  const inner = { name: 'inner', ms: 5, waitsFor: 'channel', children: [] };
  expect(listWaiting()).toEqual([{ name: 'outer', ms: 35, waitsFor: 'channel', children: [inner] }]);
  expect(before).toEqual([{ name: 'outer', ms: 10, waitsFor: 'timer', children: [] }]);
  printWaiting((text) => expect(text).toBe('outer (35 ms, waits for channel)\n  inner (5 ms, waits for channel)'));
  expect.assertions(3);
});

test('the work that asks waits for nothing, and real time counts', () => {
  const [work] = syncWait(
    sleep(3).pipe(
      letValue(() => justFrom(listWaiting)),
      named('asking'),
    ),
  );
  expect(work).toMatchObject({ name: 'asking', waitsFor: 'nothing' });
  expect(work.ms).toBeGreaterThanOrEqual(3);
  expect(listWaiting()).toEqual([]);
});
