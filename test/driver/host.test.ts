// The host is left as it was found, and what the library leans on in it still holds. See docs/architecture.md.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { fromPromise, run, whenAny, sleep } from 'senders';
import { first, from } from 'senders/sequence';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { contextsKeepStores } from '../../src/driver/context.js';
import { hasFakeClock } from '../../src/driver/host.js';
import { runSource } from '../support/child.js';

const printed = async (source) => {
  const { stdout, stderr } = await runSource(source);
  return stdout.trim() || stderr;
};

test.concurrent('work runs with the classes of the host frozen, and writes to no setting of its', async () => {
  const source = `
    import { AsyncLocalStorage } from 'node:async_hooks';
    import { EventEmitter } from 'node:events';
    const write = Object.getOwnPropertyDescriptor(EventEmitter, 'defaultMaxListeners');
    let changed = 0;
    const Controller = AbortController;
    globalThis.AbortController = class extends Controller {
      constructor() { super(); changed += Number(write.get() !== 10); }
    };
    Object.freeze(AsyncLocalStorage);
    Object.freeze(AsyncLocalStorage.prototype);
    const s = await import('senders');
    const storage = new AsyncLocalStorage();
    const request = (name) => s.justFrom(() => storage.enterWith(name)).pipe(
      s.letValue(() => s.fromPromise(async (signal) => void signal)),
      s.then(() => storage.getStore()),
    );
    const result = storage.run('outer', () => s.run(s.whenAll(request('a'), request('b'))));
    console.log(String(await result), changed, Object.getOwnPropertySymbols(AsyncLocalStorage).length);`;
  expect(await printed(source)).toBe('a,b 0 0');
});

test.concurrent('under zone.js, work goes on in its own zone, and with its own store', async () => {
  const source = `
    import 'zone.js/node';
    import { AsyncLocalStorage } from 'node:async_hooks';
    const s = await import('senders');
    const [storage, mutex] = [new AsyncLocalStorage(), new s.Mutex()];
    const where = () => Zone.current.name + storage.getStore();
    const work = s.whenAll(mutex.withLock(s.sleep(1)).pipe(s.then(where)), s.schedule(s.eventLoopScheduler).pipe(s.then(where)));
    const start = (name, index) => Zone.root.fork({ name }).run(() => storage.run(index, () => s.run(work)));
    Promise.all(['a', 'b'].map(start)).then((seen) => console.log(String(seen)));`;
  expect(await printed(source)).toBe('a0,a0,b1,b1');
});

describe.concurrent.each([
  ['before the library loads', 'wrap();', ''],
  ['after it', '', 'wrap();'],
])("with a monitor's wrapper around setTimeout from %s", (_, before, after) => {
  const prelude = `
    let seen = 0;
    const original = setTimeout;
    const wrap = () => (globalThis.setTimeout = (...args) => (seen++, original(...args)));
    ${before}
    const s = await import('senders');
    const { Cache } = await import('senders/service');
    ${after}`;

  test('timers go through it, syncWait fires them, and each fires once', async () => {
    const source = `${prelude}
      const latch = new s.Latch(2);
      void s.run(s.sleep(2).pipe(s.then(() => latch.countDown())));
      (await s.run(s.readEnv((env) => env.clock))).setTimer(3, () => latch.countDown());
      void s.run(s.sleep(1e9).pipe(s.timeout(20), s.uponError((error) => console.log(error.name))));
      s.syncWait(latch.wait());
      console.log(seen);`;
    expect((await printed(source)).split('\n').sort()).toEqual(['4', 'TimeoutError']);
  });

  test('timers are never early, and keep their order when they are overdue', async () => {
    const source = `${prelude}
      const order = [];
      const note = (ms) => s.run(s.sleep(ms).pipe(s.then(() => order.push(ms))));
      const first = note(10);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      const date = Date.now();
      const rest = [10, 8].map((ms) => s.run(s.sleepUntil(date + ms).pipe(s.then(() => order.push(ms)))));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
      await Promise.all([first, ...rest]);
      let early = 0;
      for (let round = 0; round < 100; round++) {
        const start = performance.now();
        await s.run(s.sleep(1));
        early += Number(performance.now() - start < 1);
      }
      console.log(String(order), early);`;
    expect(await printed(source)).toBe('10,8,10 0');
  });

  test("a cache keeps steady time when the system's clock is set", async () => {
    const source = `${prelude}
      let loads = 0;
      const cache = new Cache(() => ++loads, { ttl: 60_000 });
      await s.run(cache.get(1));
      const { now } = Date;
      Date.now = () => now() + 3_600_000;
      console.log(await s.run(cache.get(1)));`;
    expect(await printed(source)).toBe('1');
  });
});

describe('what would drift unnoticed', () => {
  afterEach(() => void (vi.useRealTimers(), vi.unstubAllGlobals()));

  test('whether a context keeps a store that is set in it', () => {
    const [storage, context] = [new AsyncLocalStorage(), new AsyncResource('test')];
    context.runInAsyncScope(() => storage.enterWith('kept'));
    expect(context.runInAsyncScope(() => storage.getStore()) === 'kept').toBe(contextsKeepStores);
    storage.disable();
  });

  test("the mark of Sinon's clock", () => {
    const before = hasFakeClock();
    vi.useFakeTimers();
    expect([before, hasFakeClock()]).toEqual([false, true]);
  });

  test('the source text of a function without parameters, for which no signal is made', async () => {
    const made = vi.fn();
    vi.stubGlobal('AbortController', new Proxy(AbortController, { construct: (Class) => (made(), new Class()) }));
    await run(fromPromise(async () => {}));
    expect(made).not.toHaveBeenCalled();
    await run(fromPromise(async (signal) => signal));
    expect(made).toHaveBeenCalledOnce();
  });

  test('the private state of half a tee, whose closing is not waited for', async () => {
    const [half] = new ReadableStream({ pull: (controller) => controller.enqueue('item') }).tee();
    // Any other stream that does not confirm its closing is given a second.
    expect(await run(from(half).pipe(first(), (reading) => whenAny(reading, sleep(900))))).toBe('item');
  });
});
