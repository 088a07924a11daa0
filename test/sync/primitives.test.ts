import { AsyncLocalStorage } from 'node:async_hooks';
import { AutoResetEvent, Barrier, Channel, ClosedError, just, justError, justStopped, Latch, letValue } from 'senders';
import { ManualResetEvent, Mutex, never, repeat, run, RwLock, Semaphore, then, timeout, TimeoutError } from 'senders';
import { WaitQueue, whenAll, whenAny } from 'senders';
import { describe, expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { error, fail, observe, stopped, value } from '../support/observe.js';
import { atOnce, kinds, withoutTimeSlices } from './support.js';

withoutTimeSlices();
const boom = new Error('boom');

test.each([
  [() => new Mutex().release(), RangeError, 'Mutex.release: it is not locked'],
  [() => new Semaphore(2).release(), RangeError, 'Semaphore.release: no permit is held'],
  [() => new Semaphore(0), RangeError, 'Semaphore: expected permits'],
  [() => new Latch(1).countDown(2), RangeError, 'by 2 with 1 left'],
  [() => new Latch(-1), RangeError, 'Latch: expected count'],
  [() => new Barrier(1.5), RangeError, 'Barrier: expected parties'],
  [() => new Channel(NaN), RangeError, 'Channel: expected capacity'],
  [() => new Mutex().withLock(1 as never), TypeError, 'Mutex.withLock: expected a sender'],
  [() => new WaitQueue().wait(null), TypeError, 'WaitQueue.wait: expected options'],
  [() => new WaitQueue().wait({ tryNow: true as never }), TypeError, 'tryNow to be a function'],
  [() => new WaitQueue().wait({ giveBack: 1 as never }), TypeError, 'giveBack to be a function'],
  [() => new WaitQueue().wait({ onLeave: 1 as never }), TypeError, 'onLeave to be a function'],
])('misuse %#: is refused by name', (misuse, kind, message) => {
  expect(misuse).toThrow(kind);
  expect(misuse).toThrow(message);
});

describe('locks', () => {
  test.each([
    [new Mutex(), 'withLock'],
    [new Semaphore(1), 'withPermit'],
    [new RwLock(), 'withWrite'],
  ])('%#: pass on every outcome, and release', (lock, method) => {
    const bodies = [never(), justError(boom), justStopped(), just().pipe(then(() => fail(boom))), just(1)];
    const runs = bodies.map((body) => observe(lock[method](body)));
    expect(runs.flatMap(({ outcomes }) => outcomes)).toEqual([]);
    runs[0].stop();
    expect(runs.flatMap(({ outcomes }) => outcomes)).toEqual([stopped, error(boom), stopped, error(boom), value(1)]);
  });

  test('a second release is refused while the permit is on its way to a waiter', () => {
    const mutex = new Mutex();
    const runs = [observe(mutex.acquire()), observe(mutex.acquire()), observe(mutex.acquire())];
    expect(() => atOnce(() => (mutex.release(), mutex.release()))).toThrow('Mutex.release: it is not locked');
    expect(kinds(runs)).toEqual(['value', 'value', 'waiting']);
  });

  test('a loop that is stopped while it gives the event loop its turn takes the lock no more', async () => {
    measureSlicesInRounds(1);
    const mutex = new Mutex();
    let rounds = 0;
    const again = () => mutex.withLock(just().pipe(then(() => rounds++))).pipe(letValue(again));
    const waiter = observe(again());
    const begun = rounds + Number(mutex.isLocked);
    waiter.stop();
    expect(await waiter.done).toEqual(stopped);
    expect([rounds, mutex.isLocked]).toEqual([begun, false]);
  });
});

describe('events, latch and barrier', () => {
  test('ManualResetEvent wakes all though reset at once, and is open only while set', () => {
    const event = new ManualResetEvent();
    const runs = [observe(event.wait()), observe(event.wait())];
    atOnce(() => (event.set(), event.reset()));
    runs.push(observe(event.wait()), observe(new ManualResetEvent(true).wait()));
    expect(kinds(runs)).toEqual(['value', 'value', 'waiting', 'value']);
    expect(event.isSet).toBe(false);
  });

  test('AutoResetEvent remembers one set, until a wait or a reset', () => {
    const event = new AutoResetEvent(true);
    event.reset();
    expect(event.isSet).toBe(false);
    event.set();
    event.set();
    expect(kinds([observe(event.wait()), observe(event.wait())])).toEqual(['value', 'waiting']);
  });

  test('Latch opens at zero, for good', () => {
    const latch = new Latch(3);
    const first = observe(latch.wait());
    latch.countDown(2);
    expect([latch.count, ...kinds([first])]).toEqual([1, 'waiting']);
    latch.countDown();
    expect(kinds([first, observe(latch.wait())])).toEqual(['value', 'value']);
  });

  test('Barrier keeps its parties in step', async () => {
    const barrier = new Barrier(3);
    const log = [];
    await run(
      whenAll(
        [...'abc'].map((name) =>
          barrier.wait().pipe(
            then(() => log.push(name)),
            repeat(4),
          ),
        ),
      ),
    );
    expect(
      [0, 3, 6, 9].map((at) =>
        log
          .slice(at, at + 3)
          .sort()
          .join(''),
      ),
    ).toEqual(['abc', 'abc', 'abc', 'abc']);
  });
});

describe('Channel', () => {
  test('whenAny takes one message and leaves the other', () => {
    const [a, b] = [new Channel(), new Channel()];
    const choice = observe(whenAny(a.receive(), b.receive()));
    observe(whenAll(a.send('a'), b.send('b')));
    expect([...choice.outcomes, ...observe(b.receive()).outcomes]).toEqual([value('a'), value('b')]);
  });

  test.each([
    [true, [stopped, value(1), error(expect.any(ClosedError))]],
    [false, [value(1), error(expect.any(ClosedError)), error(expect.any(ClosedError))]],
  ])('closing keeps a message that is on its way (its receiver is stopped: %s)', (stops, expected) => {
    const channel = new Channel();
    const runs = [1, 2, 3].map(() => observe(channel.receive()));
    atOnce(() => (observe(channel.send(1)), channel.close(), stops && runs[0].stop()));
    expect(runs.flatMap(({ outcomes }) => outcomes)).toEqual(expected);
    expect(observe(channel.send(2)).outcomes).toEqual([error(expect.any(ClosedError))]);
  });

  test('carries undefined, promises and senders untouched', () => {
    const channel = new Channel(Infinity);
    const messages = [undefined, Promise.resolve(), just()];
    for (const message of messages) observe(channel.send(message));
    for (const message of messages) expect(observe(channel.receive()).outcomes[0].value).toBe(message);
  });

  test('an endless exchange lets a timeout fire', async () => {
    measureSlicesInRounds(0);
    const channel = new Channel();
    const forever = (step) => step.pipe(letValue(() => forever(step)));
    const exchange = whenAll(forever(channel.send(1)), forever(channel.receive()));
    await expect(run(exchange.pipe(timeout(5)))).rejects.toThrow(TimeoutError);
  });
});

describe('WaitQueue', () => {
  /** A user's primitive: a semaphore whose waiters ask for different amounts. */
  class Budget {
    private readonly queue = new WaitQueue<number>();
    constructor(public left: number) {}
    take = (amount: number) =>
      this.queue.wait({
        data: amount,
        tryNow: () => this.queue.size === 0 && this.spend(amount),
        giveBack: () => this.give(amount),
        onLeave: () => this.give(0),
      });
    give(amount: number) {
      this.left += amount;
      while (this.queue.size > 0 && this.spend(this.queue.peek())) this.queue.wakeOne();
    }
    private spend = (amount: number) => amount <= this.left && (this.left -= amount) >= 0;
  }

  test("a user's primitive gets order, leaving and giving back", () => {
    const budget = new Budget(2);
    const runs = [5, 1, 4, 3].map((amount) => observe(budget.take(amount)));
    expect(kinds(runs)).toEqual(['waiting', 'waiting', 'waiting', 'waiting']);
    runs[0].stop();
    expect(kinds(runs)).toEqual(['stopped', 'value', 'waiting', 'waiting']);
    atOnce(() => (budget.give(3), runs[2].stop()));
    expect([...kinds(runs), budget.left]).toEqual(['stopped', 'value', 'stopped', 'value', 1]);
  });

  test('wakeAll and failAll reach only those waiting now', () => {
    const queue = new WaitQueue();
    const runs = [1, 2].map(() => observe(queue.wait().pipe(repeat())));
    queue.wakeAll();
    expect(queue.size).toBe(2);
    queue.failAll(boom);
    expect(runs.flatMap(({ outcomes }) => outcomes)).toEqual([error(boom), error(boom)]);
    expect([queue.wakeOne(), queue.peek()]).toEqual([false, undefined]);
  });

  test('no error of a hook is lost', () => {
    const queue = new WaitQueue();
    const runs = ['tryNow', 'giveBack', 'onLeave'].map((hook) => observe(queue.wait({ [hook]: () => fail(boom) })));
    atOnce(() => (queue.wakeOne(), runs[1].stop(), runs[2].stop()));
    expect(runs.flatMap(({ outcomes }) => outcomes)).toEqual([error(boom), error(boom), stopped]);
    expect([runs[2].suppressed, queue.size]).toEqual([[[boom]], 0]);
  });

  test.each(['giveBack', 'onLeave'])("%s sees the waiter's async context", (hook) => {
    const storage = new AsyncLocalStorage();
    const queue = new WaitQueue();
    const seen = [];
    const waiter = storage.run('waiter', () => observe(queue.wait({ [hook]: () => seen.push(storage.getStore()) })));
    storage.run('stopper', atOnce, () => (hook === 'giveBack' && queue.wakeOne(), waiter.stop()));
    storage.disable();
    expect(seen).toEqual(['waiter']);
  });
});
