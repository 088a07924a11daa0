// What holds for every kind of wait.
import { AsyncLocalStorage } from 'node:async_hooks';
import { AutoResetEvent, Barrier, Channel, just, Latch, ManualResetEvent, Mutex, never, RwLock } from 'senders';
import { Semaphore, then, WaitQueue, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { hasListeners, observe, stoppedSource } from '../support/observe.js';
import { atOnce, kinds, withoutTimeSlices } from './support.js';

withoutTimeSlices();

function taken(lock) {
  observe(lock.acquire());
  return { wait: lock.acquire(), grant: () => lock.release() };
}
const event = (event) => ({ wait: event.wait(), grant: () => event.set() });

/** Each makes a wait that cannot end yet, and a `grant` that ends it. */
const givingBack = {
  Mutex: () => taken(new Mutex()),
  Semaphore: () => taken(new Semaphore(1)),
  AutoResetEvent: () => event(new AutoResetEvent()),
  'Channel.receive': (channel = new Channel()) => ({ wait: channel.receive(), grant: () => observe(channel.send(1)) }),
};
const committing = {
  ManualResetEvent: () => event(new ManualResetEvent()),
  Latch: (latch = new Latch(1)) => ({ wait: latch.wait(), grant: () => latch.countDown() }),
  Barrier: (barrier = new Barrier(2)) => ({ wait: barrier.wait(), grant: () => observe(barrier.wait()) }),
  'Channel.send': (channel = new Channel()) => ({ wait: channel.send(1), grant: () => observe(channel.receive()) }),
  WaitQueue: (queue = new WaitQueue()) => ({ wait: queue.wait(), grant: () => queue.wakeOne() }),
};
const RwLockWait = (lock = new RwLock()) => ({
  wait: lock.withRead(just()),
  grant: observe(lock.withWrite(never())).stop,
});

describe.each(Object.entries({ ...givingBack, ...committing, RwLock: RwLockWait }))('%s', (_, make) => {
  test('a stop before or during the wait leaves no trace', () => {
    const { wait, grant } = make();
    const runs = [observe(wait, {}, stoppedSource()), observe(wait)];
    runs[1].stop();
    runs.push(observe(wait));
    expect(kinds(runs)).toEqual(['stopped', 'stopped', 'waiting']);
    grant();
    expect(hasListeners(runs[2].token)).toBe(false);
    runs[2].stop();
    expect(kinds(runs)).toEqual(['stopped', 'stopped', 'value']);
  });

  test('the waiter goes on in its own async context', () => {
    const storage = new AsyncLocalStorage();
    const { wait, grant } = make();
    const waiter = storage.run('waiter', () => observe(wait.pipe(then(() => storage.getStore()))));
    storage.run('granter', grant);
    storage.disable();
    expect(waiter.outcomes[0].value).toBe('waiter');
  });
});

describe.each(Object.entries(givingBack))('%s', (_, make) => {
  test('grants go one each, oldest first', () => {
    const { wait, grant } = make();
    const runs = [observe(wait), observe(wait), observe(wait)];
    atOnce(() => (grant(), runs.push(observe(wait))));
    expect(kinds(runs)).toEqual(['value', 'waiting', 'waiting', 'waiting']);
    grant();
    expect(kinds(runs)).toEqual(['value', 'value', 'waiting', 'waiting']);
  });

  test.each([1, 2])('a grant that a stop overtakes goes to the next, with %i waiting', (waiting) => {
    const { wait, grant } = make();
    const runs = Array.from({ length: waiting }, () => observe(wait));
    atOnce(() => (grant(), runs[0].stop()));
    while (runs.length < 3) runs.push(observe(wait));
    expect(kinds(runs)).toEqual(['stopped', 'value', 'waiting']);
  });
});

test.each(Object.entries(committing))('%s completes if a stop comes after the grant', (_, make) => {
  const { wait, grant } = make();
  const waiter = observe(wait);
  atOnce(() => (grant(), waiter.stop()));
  expect(kinds([waiter])).toEqual(['value']);
});

test('a lock passes along a million waiters in order, on a flat stack', async () => {
  const source = `
    import { justFrom, Mutex, run, whenAll } from 'senders';
    const mutex = new Mutex();
    await run(mutex.acquire());
    let turn = 0;
    const all = run(whenAll(new Array(1e6).fill(mutex.withLock(justFrom(() => turn++)))));
    const before = turn;
    mutex.release();
    console.log(before, (await all).every((turn, index) => turn === index), turn, mutex.isLocked);
  `;
  // Much of the time is the collector's, and all waiters stay alive anyway.
  const nodeArgs = ['--initial-old-space-size=1024', '--single-threaded-gc'];
  expect(await runSource(source, { nodeArgs })).toMatchObject({ stdout: '0 true 1000000 false\n', stderr: '' });
});

test('a grant passes a long line of stopped waiters, on a flat stack', async () => {
  const lock = new RwLock();
  const reader = observe(lock.withRead(never()));
  const line = observe(whenAll(new Array(3e4).fill(lock.withWrite(never()))));
  const last = observe(lock.withWrite(just()));
  atOnce(() => (reader.stop(), line.stop()));
  await last.done;
  expect(kinds([reader, line, last])).toEqual(['stopped', 'stopped', 'value']);
});
