import { AsyncLocalStorage } from 'node:async_hooks';
import { Channel, checkpoint, createQuery, ensure, getScheduler, just, never, on, readEnv, repeat, run } from 'senders';
import { onExit, sleep, syncWait, then, timeout, TimeoutError, whenAll, writeEnv } from 'senders';
import { batch, concat, emit, emitAll, filter, first, forEach, from, generate, interval } from 'senders/sequence';
import { around, flatMap, idleTimeout, letEach, lines, map, merge, reduce, scan, take } from 'senders/sequence';
import { takeUntil, toArray } from 'senders/sequence';
import { checkSender, explore, ManualScheduler } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { error, fail, hasListeners, observe, settle, value } from '../support/observe.js';
import { boom, counter, failsAfter, MILLION, range } from './support.js';

const viaGenerate = (source) =>
  generate(function* () {
    yield* emitAll(source);
  });

/** Each passes every item on. */
const adaptors = {
  map: map((x) => x),
  'async map': map(async (x) => x),
  filter: filter(() => true),
  scan: scan((_, x) => x, 0),
  take: take(Infinity),
  takeUntil: takeUntil(never()),
  batch: (source) =>
    source.pipe(
      batch({ size: 1, within: 1e6 }),
      map(([x]) => x),
    ),
  concat: concat(from([])),
  merge: merge(from([])),
  letEach: letEach((x) => just(x)),
  'concurrent letEach': letEach((x) => just(x), { concurrency: 3 }),
  emitAll: viaGenerate,
  flatMap: flatMap((x) => [x]),
  around: around(timeout(1e6)),
  idleTimeout: idleTimeout(1e6),
  lines: (source) =>
    source.pipe(
      map((x) => `${x}\n`),
      lines(),
      map(Number),
    ),
};

describe.each(Object.entries(adaptors))('%s', (name, adaptor) => {
  test('is lazy and reusable, completes once and keeps no listener', async () => {
    const source = counter(3);
    const sender = from(source).pipe(adaptor, toArray());
    expect(source.made).toBe(0);
    for (const running of [observe(sender), observe(sender)]) {
      expect(await running.done).toEqual(value([0, 1, 2]));
      expect(hasListeners(running.token)).toBe(false);
    }
    await checkSender(sender);
  });

  test("passes on the source's error and the consumer's, as they are", async () => {
    for (const sender of [
      failsAfter([1]).pipe(adaptor, toArray()),
      from(counter()).pipe(
        adaptor,
        forEach(() => fail(boom)),
      ),
    ]) {
      const running = observe(sender);
      expect((await running.done).error).toBe(boom);
      expect(running.suppressed).toEqual([]);
    }
  });

  test("reports a cleanup that fails after the consumer's failure, and fails with one after take", async () => {
    const late = new Error('late');
    const source = from({ [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => fail(late) }) });
    const running = observe(
      source.pipe(
        adaptor,
        forEach(() => fail(boom)),
      ),
    );
    expect(await running.done).toEqual(error(boom));
    expect(running.suppressed).toEqual([[late]]);
    await expect(run(source.pipe(adaptor, first()))).rejects.toBe(late);
  });

  test('lets a timeout end an endless source', async () => {
    await expect(
      run(
        from(counter()).pipe(
          adaptor,
          forEach(() => {}),
          timeout(2),
        ),
      ),
    ).rejects.toThrow(TimeoutError);
  });

  test('keeps the context in which it started', async () => {
    const storage = new AsyncLocalStorage();
    const channel = new Channel(0);
    const seeing = from(channel).pipe(
      adaptor,
      map(() => storage.getStore()),
      take(2),
      toArray(),
    );
    const seen = storage.run('starter', () => run(seeing));
    await storage.run('other', () => run(channel.send(1).pipe(repeat(2))));
    expect(await seen).toEqual(['starter', 'starter']);
    storage.disable();
  });

  test('stays a bounded distance ahead', async () => {
    const source = counter();
    const running = observe(
      from(source).pipe(
        adaptor,
        forEach(() => never()),
      ),
    );
    await settle();
    expect(source.made).toBe(name === 'concurrent letEach' ? 3 : 1);
    running.stop();
    await running.done;
  });

  test('chains beyond the depth of the stack', async () => {
    let sequence = from([7]);
    for (let count = 0; count < 5000; count++) sequence = adaptor(sequence);
    expect(await run(sequence.pipe(first()))).toBe(7);
  });
});

test('a million chained adaptors', () => {
  let sequence = from([0]);
  const increment = map((x) => x + 1);
  for (let count = 0; count < MILLION; count++) sequence = increment(sequence);
  expect(syncWait(sequence.pipe(toArray()))).toEqual([MILLION]);
});

test('emitAll recurses far beyond the depth of the stack, and unwinds from there', () => {
  // Ten times what the stack holds. A million live generators need most of a gigabyte.
  const DEEP = 100_000;
  let closed = 0;
  function* descend(depth) {
    try {
      yield* depth === DEEP ? emit(depth) : emitAll(generate(() => descend(depth + 1)));
    } finally {
      closed++;
    }
  }
  expect(syncWait(generate(() => descend(1)).pipe(first()))).toBe(DEEP);
  expect(closed).toBe(DEEP);
});

test("a consumer has its own environment and scheduler, not the producer's", async () => {
  const side = createQuery('side', 'consumer');
  const manual = new ManualScheduler();
  const source = generate(function* () {
    yield* on(manual, emit(1).pipe(writeEnv(side, 'producer')));
  });
  const running = observe(
    source.pipe(
      letEach(() => whenAll(readEnv(side), readEnv(getScheduler))),
      toArray(),
    ),
  );
  while (running.outcomes.length === 0) await settle().then(() => manual.step());
  expect(running.outcomes).toEqual([value([['consumer', await run(readEnv(getScheduler))]])]);
});

test('takeUntil loses no message that a channel has handed over', async () => {
  const channel = new Channel(1);
  const abort = new AbortController();
  const taken = run(from(channel).pipe(takeUntil(abort.signal), toArray()));
  await settle();
  await run(channel.send(1).pipe(then(() => abort.abort())));
  expect(await taken).toEqual([1]);
});

test('in any order, and with a stop at any step, items keep their order and all that opened is closed', async () => {
  await explore(
    () => {
      let open = 0;
      const seen = [];
      const source = (sign) =>
        generate(function* () {
          open++;
          yield* onExit(() => checkpoint().pipe(then(() => open--)));
          for (let item = 1; item <= 4; item++) yield* emit(sign * item);
        });
      return source(1).pipe(
        merge(source(-1)),
        letEach((x) => sleep(x & 1).pipe(then(() => x)), { concurrency: 3 }),
        takeUntil(sleep(100)),
        take(6),
        batch({ size: 2, within: 1 }),
        forEach((items) => (seen.push(...items), checkpoint())),
        then(() => expect(seen).toHaveLength(6)),
        ensure(() => {
          const positive = seen.filter((x) => x > 0);
          expect([open, positive]).toEqual([0, range(positive.length).map((x) => x + 1)]);
        }),
      );
    },
    { runs: 40 },
  );
});

test('an endless interval obeys the laws of a sender', async () => {
  await expect(checkSender(interval(1e6).pipe(reduce(() => 0, 0)), { endless: true })).resolves.toBeUndefined();
});

test('a million items through a slow stage limited to 4 run in flat memory, and no timer outlives them', async () => {
  const { stdout, stderr } = await runSource(
    `import { run, sleep } from 'senders';
    import { batch, forEach, from, letEach, takeUntil } from 'senders/sequence';
    let made = 0, used = 0, ahead = 0;
    const heaps = [];
    function* items() { while (made < 1e6) yield made++; }
    await run(from(items()).pipe(
      letEach(async (x) => (ahead = Math.max(ahead, made - used), x), { concurrency: 4 }),
      forEach(() => { if (++used % 250_000 === 0) gc(), heaps.push(process.memoryUsage().heapUsed); }),
    ));
    await run(from([1]).pipe(takeUntil(sleep(1e6)), batch({ size: 2, within: 1e6 }), forEach(() => {})));
    console.log(JSON.stringify({ used, ahead, growth: heaps[3] - heaps[0] }));`,
    { nodeArgs: ['--expose-gc'] },
  );
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toMatchObject({ used: MILLION, ahead: 4 });
  expect(JSON.parse(stdout).growth).toBeLessThan(1e6);
});
