import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { run, sleep, syncWait, then, timeout, TimeoutError, whenAll } from 'senders';
import { RingQueue, SharedEvent } from 'senders/lockfree';
import { expect, test } from 'vitest';
import { hasSources } from '../../src/driver/sources.js';
import { runSource } from '../support/child.js';
import { hasListeners, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

test('all views see a set and a reset, and repeating either changes nothing', () => {
  const event = new SharedEvent();
  const view = SharedEvent.from(event.buffer);
  const states = ['reset', 'set', 'set', 'reset', 'reset', 'set'].map((action) => (event[action](), view.isSet));
  expect(states).toEqual([false, true, true, false, false, true]);
});

test('a wait ends at once while the event is set, and waits again after a reset', async () => {
  const event = new SharedEvent();
  const wait = event.wait();
  event.set();
  expect(observe(wait).outcomes).toEqual([value()]);
  event.reset();
  const second = observe(wait);
  await settle();
  expect(second.outcomes).toEqual([]);
  event.set();
  expect(await second.done).toEqual(value());
});

test('a set that is reset at once wakes the earlier waiters, in order, and no later one', async () => {
  const event = new SharedEvent();
  const order = [];
  const earlier = [1, 2, 3].map((n) => run(event.wait().pipe(then(() => order.push(n)))));
  event.set();
  event.reset();
  const later = observe(event.wait());
  await Promise.all(earlier);
  await settle();
  expect([order, later.outcomes]).toEqual([[1, 2, 3], []]);
  event.set();
  expect(await later.done).toEqual(value());
});

test('a stop ends one wait, leaves the others, and nothing is retained', async () => {
  const event = new SharedEvent();
  const [first, second] = [observe(event.wait()), observe(event.wait())];
  first.stop();
  expect(await first.done).toEqual(stopped);
  expect(second.outcomes).toEqual([]);
  event.set();
  expect(await second.done).toEqual(value());
  expect([first.outcomes, hasListeners(second.token), hasSources()]).toEqual([[stopped], false, false]);
});

test('a wait that is stopped beforehand ends stopped', () => {
  expect(observe(new SharedEvent().wait(), {}, stoppedSource()).outcomes).toEqual([stopped]);
});

test('syncWait sees a set from its own thread, and a timeout', () => {
  const event = new SharedEvent();
  expect(() => syncWait(event.wait().pipe(timeout(1)))).toThrow(TimeoutError);
  expect(syncWait(whenAll(event.wait(), sleep(1).pipe(then(() => event.set()))))).toEqual([undefined, undefined]);
  expect(hasSources()).toBe(false);
});

test.each([
  ['run', run, false],
  ['syncWait', syncWait, true],
])('goes to another thread and back under %s', async (_name, consume, blocking) => {
  const [from, to] = [new SharedEvent(), new SharedEvent()];
  const workerData = { from: from.buffer, to: to.buffer, blocking };
  const worker = new Worker(new URL('./fixtures/relay.js', import.meta.url), { workerData });
  const exited = once(worker, 'exit');
  await once(worker, 'online');
  from.set();
  await consume(to.wait().pipe(timeout(20_000)));
  expect([to.isSet, await exited]).toEqual([true, [0]]);
});

test('a setter that dies before it notifies still wakes the waiter', async () => {
  const event = new SharedEvent();
  const waiting = observe(event.wait());
  await settle();
  Atomics.or(new Int32Array(event.buffer, event.buffer.byteLength - 4), 0, 1);
  expect(await waiting.done).toEqual(value());
});

test('a wait keeps the process alive, and a stopped one does not', async () => {
  const result = await runSource(`
    import { run } from 'senders';
    import { SharedEvent } from 'senders/lockfree';
    const event = new SharedEvent();
    setTimeout(() => event.set(), 20).unref();
    await run(event.wait());
    event.reset();
    await run(event.wait(), { signal: AbortSignal.timeout(5) }).catch((error) => console.log(error.name));
  `);
  expect(result).toMatchObject({ stdout: 'AbortError\n', stderr: '', code: 0 });
});

test('opens only the buffer of an event', () => {
  for (const buffer of [new RingQueue(1).buffer, new SharedArrayBuffer(68), new SharedEvent(), undefined])
    expect(() => SharedEvent.from(buffer)).toThrow('SharedEvent.from: expected the buffer of a SharedEvent');
});

test('refuses a buffer given to the constructor, which would make an unrelated event', () => {
  const { buffer } = new SharedEvent();
  expect(() => new SharedEvent(buffer)).toThrow(/SharedEvent: expected no argument.*SharedEvent\.from/);
});
