import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { LinkedQueue, RingQueue, SharedEvent, Stack } from 'senders/lockfree';
import { describe, expect, onTestFinished, test } from 'vitest';

describe.each([RingQueue, LinkedQueue, Stack].map((Kind) => [Kind.name, Kind] as const))('%s', (name, Kind) => {
  function start(shared, job) {
    const worker = new Worker(new URL('./fixtures/collection.js', import.meta.url), {
      workerData: { name, buffer: shared.buffer, ...job },
    });
    onTestFinished(async () => void (await worker.terminate()));
    return worker;
  }

  test('behaves as a bounded array, through either of two views', () => {
    const step = fc.record({ view: fc.nat(1), item: fc.option(fc.integer(), { nil: undefined, freq: 2 }) });
    const property = fc.property(fc.integer({ min: 1, max: 7 }), fc.array(step, { size: 'medium' }), (size, steps) => {
      const first = new Kind(size);
      const views = [first, Kind.from(first.buffer)];
      const model = [];
      for (const { view, item } of steps) {
        if (item === undefined) expect(views[view].tryPop()).toBe(Kind === Stack ? model.pop() : model.shift());
        else expect(views[view].tryPush(item)).toBe(model.length < size && model.push(item) > 0);
      }
      expect(views[1].capacity).toBe(size);
    });
    fc.assert(property, { seed: 2300, numRuns: 60 });
  });

  test('holds the extremes of 32 bits', () => {
    const shared = new Kind(1);
    for (const item of [0, -1, 2 ** 31 - 1, -(2 ** 31)])
      expect([shared.tryPush(item), shared.tryPop()]).toEqual([true, item]);
  });

  test('leaks no node when it refuses a push or is reused', () => {
    const shared = new Kind(1);
    const rounds = Array.from({ length: 3000 }, (_, n) => shared.tryPush(n) && !shared.tryPush(n) && shared.tryPop());
    expect(rounds).toEqual(rounds.map((_, n) => n));
  });

  test('loses and doubles nothing between real threads', async () => {
    const each = 10_000;
    const shared = new Kind(4);
    const job = { each, threads: 2, arrived: new Int32Array(new SharedArrayBuffer(4)) };
    const workers = [0, each].map((first) => start(shared, { ...job, first }));
    const popped: number[][] = await Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
    const all = popped.flat().sort((a, b) => a - b);
    expect([all.length, all.findIndex((item, index) => item !== index)]).toEqual([2 * each, -1]);
    expect(shared.tryPop()).toBeUndefined();
    if (Kind === Stack) return;
    const streams = popped.flatMap((items) => [items.filter((n) => n < each), items.filter((n) => n >= each)]);
    expect(streams.map((items) => items.findIndex((n, index) => n < items[index - 1]))).toEqual([-1, -1, -1, -1]);
  });

  test('keeps its whole capacity after a thread is killed while using it', async () => {
    const shared = new Kind(2);
    const worker = start(shared, { endless: true });
    await once(worker, 'message');
    await worker.terminate();
    shared.tryPop();
    expect([1, 2, 3].map((item) => shared.tryPush(item))).toEqual([true, true, false]);
    expect([shared.tryPop() + shared.tryPop(), shared.tryPop()]).toEqual([3, undefined]);
  });

  test('refuses a bad capacity', () => {
    for (const capacity of [0, -1, 1.5, NaN, Infinity, 2 ** 24 + 1])
      expect(() => new Kind(capacity)).toThrow(RangeError);
    for (const capacity of [undefined, '4', 4n, new Kind(1).buffer])
      expect(() => new Kind(capacity)).toThrow(TypeError);
    expect(() => new Kind(0)).toThrow(`${name}: expected capacity to be a whole number from 1 to 16777216, but got 0.`);
  });

  test('refuses a bad item, and stays empty', () => {
    const shared = new Kind(1);
    for (const item of [2 ** 31, -(2 ** 31) - 1, 0.5, NaN]) expect(() => shared.tryPush(item)).toThrow(RangeError);
    for (const item of [undefined, null, '1', 1n]) expect(() => shared.tryPush(item)).toThrow(TypeError);
    expect(() => shared.tryPush(0.5)).toThrow(`${name}.tryPush: expected the item`);
    expect(shared.tryPop()).toBeUndefined();
  });

  test('opens only the whole buffer of its own kind', () => {
    const own = new Kind(2);
    const Other = Kind === Stack ? RingQueue : Stack;
    const foreign = [new Other(2).buffer, new SharedEvent().buffer, new SharedArrayBuffer(0), new ArrayBuffer(256)];
    for (const buffer of [...foreign, own.buffer.slice(0, -4), own, undefined])
      expect(() => Kind.from(buffer)).toThrow(`${name}.from: expected the buffer of a ${name}`);
  });
});
