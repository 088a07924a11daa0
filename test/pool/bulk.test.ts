import fc from 'fast-check';
import { bulk, bulkChunked, just, NotPortableError, on, portable, run, StoppedError, syncWait, then } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { newWords, usePool } from '../support/pools.js';
import { until } from '../support/until.js';

const { pool } = usePool({ threads: 2 });

const onPool = (value, step) => on(pool, just(value).pipe(step));
const countIndex = portable((index, counts: Int32Array) => Atomics.add(counts, index, 1));
const countRange = portable((begin, end, counts: Int32Array) => {
  for (let index = begin; index < end; index++) Atomics.add(counts, index, 1);
});

test.each([0, 1, 2, 3, 127, 128, 129, 10_007])('each of %i indices runs once, and the value is passed on', (n) => {
  for (const step of [bulk(n, countIndex), bulkChunked(n, countRange)]) {
    for (const counts of [newWords(n + 1), new Int32Array(n + 1)]) {
      expect(syncWait(onPool(counts, step))).toBe(counts);
      expect(counts.join()).toBe([...new Array(n).fill(1), 0].join());
    }
  }
});

test('a thread that is held up leaves the other indices to the rest', async () => {
  const holdFirst = portable((index, done: Int32Array) => {
    if (index === 0) for (let seen; (seen = Atomics.load(done, 0)) < 99;) Atomics.wait(done, 0, seen);
    Atomics.add(done, 0, 1);
    Atomics.notify(done, 0);
  });
  expect(await run(onPool(newWords(1), bulk(100, holdFirst)))).toEqual(Int32Array.of(100));
});

test('it does not wait for a thread that is busy with other work', async () => {
  const gate = newWords(1);
  const busy = run(onPool(gate, then(portable((words: Int32Array) => Atomics.wait(words, 0, 0)))));
  expect(await run(onPool(new Int32Array(3), bulk(3, countIndex)))).toEqual(Int32Array.of(1, 1, 1));
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  await busy;
});

test('an async callback is awaited, and the next step sees what was written', async () => {
  const later = portable(async (index, out: Uint8Array) => void (out[index] = await Promise.resolve(index)));
  const steps = just(new Uint8Array(4)).pipe(bulk(4, later), then(portable((out: Uint8Array) => out.join())));
  expect(await run(on(pool, steps))).toBe('0,1,2,3');
});

describe('typed arrays', () => {
  test('of any kind, offset and overlap end up as in a local run', () => {
    const kinds = [Uint8Array, Uint8ClampedArray, Int16Array, Uint32Array, Float32Array, Float64Array];
    const view = fc.record({ Kind: fc.constantFrom(...kinds), offset: fc.nat(600), length: fc.nat(600) });
    // One index does all the writing, so that overlapping views are written in a known order.
    const write = portable((index, value: object) => {
      if (index === 1) for (const member of Object.values(value)) member.forEach((_, at) => (member[at] = at + 1));
    });
    const property = fc.property(
      fc.array(view, { maxLength: 4 }),
      fc.boolean(),
      fc.boolean(),
      (views, shared, keyed) => {
        const [local, remote] = [(sender) => sender, (sender) => on(pool, sender)].map((place) => {
          const memory = new (shared ? SharedArrayBuffer : ArrayBuffer)(9600) as ArrayBuffer;
          const bytes = Buffer.from(memory).fill(0x11);
          const members = views.map(
            ({ Kind, offset, length }) => new Kind(memory, offset * Kind.BYTES_PER_ELEMENT, length),
          );
          syncWait(place(just(keyed ? { ...members } : members).pipe(bulk(3, write))));
          return bytes.toString('hex');
        });
        expect(remote).toBe(local);
      },
    );
    fc.assert(property, { seed: 64, numRuns: 100 });
  });

  test('include a Buffer, a DataView and 64-bit integers', () => {
    const value = { text: Buffer.from('....'), view: new DataView(new ArrayBuffer(9), 5), big: new BigInt64Array(4) };
    const write = portable((index, { text, view, big }) => {
      text.write(String(index), index);
      view.setUint8(index, index);
      big[index] = BigInt(-index);
    });
    syncWait(onPool(value, bulk(4, write)));
    expect([String(value.text), value.view.getUint32(0), value.big.join()]).toEqual(['0123', 0x010203, '0,-1,-2,-3']);
  });

  test('keep what the caller writes elsewhere in them meanwhile', async () => {
    const out = new Int32Array(3);
    const running = run(onPool(out, bulk(2, countIndex)));
    out[2] = 5;
    expect(await running).toEqual(Int32Array.of(1, 1, 5));
  });

  test('are the same objects, on the same bytes, wherever else they appear', () => {
    const memory = new ArrayBuffer(64);
    const out = new Int32Array(memory, 16, 2);
    const value = { out, memory, deep: [{ out }, new Map([[out, new Set([new Uint8Array(memory, 16)])]])], self: {} };
    value.self = value;
    const probe = portable((_, copy: typeof value) => {
      const [holder, map] = copy.deep;
      const [bytes] = map.get(copy.out);
      bytes[0] = 7;
      const facts = [copy.self === copy, holder.out === copy.out, copy.memory === copy.out.buffer, copy.out[0] === 7];
      copy.out[1] = facts.every(Boolean) ? copy.out.byteOffset + copy.memory.byteLength : -1;
    });
    syncWait(onPool(value, bulk(1, probe)));
    expect([...out]).toEqual([7, 80]);
  });

  test('keep their aliases through errors and unusual classes, and leave their neighbours in a pool alone', () => {
    const out = new Int32Array(4);
    const matrix = new (class {
      data = out;
      [Symbol.toStringTag] = 'Matrix';
    })();
    const block = Buffer.alloc(Buffer.poolSize);
    const [key, other] = [block.subarray(0, 3), block.subarray(8, 11)];
    const value = { out, matrix, error: Object.assign(new Error(), { matrix, out }), key, deep: { other } };
    const probe = portable((_, { out, matrix, error, deep }: typeof value) =>
      out.set(
        [matrix.data === out, error.matrix === matrix, error.out === out, deep.other.buffer instanceof ArrayBuffer].map(
          Number,
        ),
      ),
    );
    syncWait(onPool(value, bulk(1, probe)));
    expect(out.join()).toBe('1,1,1,1');
  });

  test('in shared memory may lie at any depth', () => {
    const deep = { inner: [newWords(2)] };
    syncWait(
      onPool(
        deep,
        bulk(
          2,
          portable((index, value: typeof deep) => (value.inner[0][index] = 4)),
        ),
      ),
    );
    expect(deep.inner[0].join()).toBe('4,4');
  });
});

test.each<[string, unknown, (index: number, value) => unknown]>([
  ['value', [0, 0], (index, list) => (list[index] = 1)],
  ['value', { sum: 0 }, (_, value) => value.sum++],
  ['value', { gone: 0 }, (_, value) => delete value.gone],
  ['value', { out: new Uint8Array(1) }, (_, value) => (value.out = new Uint8Array(1))],
  ['value', new ArrayBuffer(2), (index, memory) => (new Uint8Array(memory)[index] = 1)],
  ['value.list', { list: [] }, (index, { list }) => list.push(index)],
  ['value.list', { list: [] }, (_, { list }) => (list.length = 5)],
  ['value.list', { list: new Array(500).fill(0.5) }, (_, { list }) => (list[499] = 1)],
  ['value.list', { list: new Array(500).fill(0) }, (_, { list }) => (list.name = 1)],
  ['value.list', { list: new Array(500).fill(undefined) }, (_, { list }) => delete list[3]],
  ['value.list', { list: new Array(3) }, (_, { list }) => (list.length = 4)],
  ['value.1', [{ a: 0 }, { a: 0 }], (_, list) => (list[1].a = -0)],
  ['value.0', [{ a: 0 }], (_, [first]) => (delete first.a, (first.b = 0))],
  ['value.(entry)', new Set([{ a: 0 }]), (_, [member]) => member.a++],
  ['value.map', { map: new Map() }, (index, { map }) => map.set(index, 1)],
  ['value.set', { set: new Set([0, 1]) }, (index, { set }) => set.delete(index)],
  ['value.date', { date: new Date(0) }, (_, { date }) => date.setTime(1)],
  ['value.a.out.buffer', { a: { out: new Uint8Array(2) } }, (index, { a }) => (a.out[index] = 1)],
])('a write to %s that would be lost throws (%#)', async (path, value, write) => {
  const onSuppressed = vi.fn();
  const error = await run(onPool(value, bulk(2, portable(write))), { onSuppressed }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(NotPortableError);
  expect((error as Error).message).toContain(`bulk: the callback changed ${path}, `);
  expect(onSuppressed).not.toHaveBeenCalled();
});

test('reading any value is fine', () => {
  const value = {
    nan: NaN,
    map: new Map([[{}, [1]]]),
    date: new Date(NaN),
    deep: { bytes: Buffer.from('a') },
    self: {},
  };
  value.self = value;
  expect(
    syncWait(
      onPool(
        value,
        bulk(
          2,
          portable((_, copy: typeof value) => copy.map.size),
        ),
      ),
    ),
  ).toBe(value);
});

test('an error ends the other threads, and what was written before it stays', async () => {
  const out = new Uint8Array(1);
  const failFirst = portable((index, bytes: Uint8Array) => {
    if (index > 0) return;
    bytes[0] = 1;
    throw Object.assign(new RangeError('bad index'), { index });
  });
  await expect(run(onPool(out, bulk(2 ** 50, failFirst)))).rejects.toMatchObject({ message: 'bad index', index: 0 });
  expect(out[0]).toBe(1);
});

test('a stop ends a step that would never finish', async () => {
  const begun = newWords(1);
  const controller = new AbortController();
  const mark = portable((_, words: Int32Array) => Atomics.store(words, 0, 1));
  const running = run(onPool(begun, bulk(2 ** 50, mark)), { signal: controller.signal });
  await until(() => Atomics.load(begun, 0) === 1);
  controller.abort();
  await expect(running).rejects.toBeInstanceOf(StoppedError);
});

test('a callback or a value that cannot cross fails the step with one error', async () => {
  const onSuppressed = vi.fn();
  await expect(
    run(
      onPool(
        1,
        bulk(2, () => {}),
      ),
    ),
  ).rejects.toThrow(/bulk: .* is not portable/);
  await expect(run(onPool({ f() {} }, bulk(2, countIndex)), { onSuppressed })).rejects.toThrow(/cannot be cloned/);
  expect(onSuppressed).not.toHaveBeenCalled();
});
