const { AsyncLocalStorage } = require('node:async_hooks');
const { PassThrough } = require('node:stream');
const { eventLoopScheduler, fromPromise, just, letValue, never, on, portable, repeat, retry, run } = require('senders');
const { justError, sleep, StoppedError, syncWait, then, timeout, TimeoutError, whenAll } = require('senders');
const { WorkerPool } = require('senders/pool');
const { from, toArray, toReadableStream, writeTo } = require('senders/sequence');

describe.each([
  ['fake', {}],
  ['legacy fake', { legacyFakeTimers: true }],
])('with %s timers', (_, options) => {
  beforeEach(() => void jest.useFakeTimers(options));

  test('a sleep ends when the test has advanced the time', () => {
    const seen = [];
    void run(sleep(60_000).pipe(then(() => seen.push('slept'))));
    jest.advanceTimersByTime(59_999);
    expect(seen).toEqual([]);
    jest.advanceTimersByTime(1);
    expect([seen, jest.getTimerCount()]).toEqual([['slept'], 0]);
  });

  test('a timeout ends a retry', async () => {
    const ended = run(justError(new Error('down')).pipe(retry({ attempts: 100, delay: 10_000 }), timeout(60_000)));
    jest.advanceTimersByTime(60_000);
    await expect(ended).rejects.toBeInstanceOf(TimeoutError);
  });

  test('syncWait keeps real time', () => {
    expect(syncWait(sleep(1).pipe(then(() => 'slept')))).toBe('slept');
  });

  test("a pool that is left open sets none of the test's timers", async () => {
    expect(await run(new WorkerPool({ threads: 1 }).call(portable(() => 1)))).toBe(1);
    expect(jest.getTimerCount()).toBe(0);
  });
});

describe('with real timers', () => {
  beforeEach(() => void jest.useRealTimers());

  test('sleeps end in order, and a timeout ends an endless loop', async () => {
    const seen = [];
    await run(whenAll([30, 1].map((ms) => sleep(ms).pipe(then(() => seen.push(ms))))));
    expect(seen).toEqual([1, 30]);
    await expect(run(just().pipe(repeat(), timeout(10)))).rejects.toBeInstanceOf(TimeoutError);
    expect(await run(on(eventLoopScheduler, just(1)))).toBe(1);
  });

  test('signals go in and out', async () => {
    const controller = new AbortController();
    const { signal } = controller;
    expect(await run(sleep(1), { signal })).toBeUndefined();
    const waitFor = (inner) => new Promise((_, reject) => inner.addEventListener('abort', () => reject(inner.reason)));
    const ended = run(whenAll(never(), fromPromise(waitFor)), { signal });
    controller.abort();
    await expect(ended).rejects.toBeInstanceOf(StoppedError);
  });

  test('a store follows the work', async () => {
    const storage = new AsyncLocalStorage();
    const work = sleep(1).pipe(letValue(() => just(storage.getStore())));
    expect(await Promise.all(['a', 'b'].map((name) => storage.run(name, () => run(work))))).toEqual(['a', 'b']);
  });

  test('sequences meet streams', async () => {
    expect(await run(from(toReadableStream(from([1, 2]))).pipe(toArray()))).toEqual([1, 2]);
    const stream = new PassThrough({ objectMode: true });
    const [, items] = await run(whenAll(from([1, 2]).pipe(writeTo(stream)), from(stream).pipe(toArray())));
    expect(items).toEqual([1, 2]);
  });
});
