import { createSecretKey, KeyObject } from 'node:crypto';
import { BlockList } from 'node:net';
import fc from 'fast-check';
import { bulk, just, NotPortableError, on, portable, run, syncWait, then, whenAll } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { Encoding } from '../../src/wire/encoder.js';
import { Memory } from '../../src/wire/format.js';
import { range } from '../sequence/support.js';
import { makePool, usePool } from '../support/pools.js';
import { exotic, graph, plain, shapeOf } from './fixtures/shapes.js';

const { pool } = usePool({ threads: 2 });

const identity = portable((value) => value);
const echo = (value) => syncWait(pool.call(identity, value));
const asText = (value) => JSON.stringify(shapeOf(value));

/** From 0 to `most`, with as many small as large. */
const sizeUpTo = (most) => fc.integer({ min: 0, max: 1000 }).map((step) => Math.floor((most + 1) ** (step / 1000)) - 1);
const noise = (size, seed) => Buffer.alloc(size, `${seed} is not a multiple of the size`);

/** A value of which the bulk, up to `most` bytes, is of one kind. */
function bulky(most) {
  const sized = (make, unit = 1) => fc.tuple(sizeUpTo(most / unit), fc.nat()).map(([size, seed]) => make(size, seed));
  const kinds = [Uint8Array, Int16Array, Float64Array, BigInt64Array, DataView];
  return fc.oneof(
    sized((size, seed) => noise(size, seed).toString('latin1') + 'ÿ'),
    sized((size, seed) => `${noise(size, seed)}\ud800`, 2),
    sized((size, seed) => new Uint8Array(noise(size, seed))),
    sized((size, seed) => [1n, -1n].map((sign) => (sign * BigInt(seed)) << BigInt(size)), 100),
    sized((size, seed) => {
      const { buffer } = new Uint8Array(noise(size + 16, seed));
      return [new kinds[seed % 5](buffer, 8, 1), new Uint8Array(buffer, seed % 16), buffer];
    }),
    sized((size, seed) => range(size).map((n) => (n + seed) / 4), 200),
    sized((size, seed) => range(size).map((n) => ({ id: n, name: `${seed}-${n}`, [`k${n % 20}`]: [null] })), 1000),
    sized((size, seed) => new Map(range(size).map((n) => [`${n}`, new Date(seed + n)])), 1000),
  );
}

test('a random value of 0 to 4 MB comes back as structuredClone would give it', () => {
  const small = fc.oneof(plain, exotic, graph);
  const values = fc.oneof(
    bulky(4e6),
    fc.tuple(bulky(2e6), small, bulky(2e6)).map(([first, between, last]) => ({ first, between, last, again: between })),
  );
  const largest = ['x'.repeat(4e6), new Uint8Array(noise(4e6, 1)), { wide: '€'.repeat(2e6) }];
  fc.assert(
    fc.property<[unknown]>(values, (value) => void expect(asText(echo(value))).toBe(asText(structuredClone(value)))),
    { seed: 4_000_000, numRuns: 200, examples: largest.map((value) => [value]) },
  );
});

test('plain values of up to 4 MiB use no port, in either direction', () => {
  const { workers } = pool['engine'];
  class Order {
    lines = range(100).map((id) => ({ id, at: new Date(id), total: BigInt(id), tags: new Set(['a']) }));
  }
  const values = [new Order(), 'x'.repeat(2 ** 22), new Float64Array(2 ** 19), Buffer.from('pooled')];
  syncWait(pool.broadcast(identity));
  echo(0);
  const ports = [...workers.handles.values()].map(({ mailbox }) => vi.spyOn(mailbox, 'send'));
  ports.push(vi.spyOn(workers, 'order'), vi.spyOn(pool['engine'], 'onMessage'));
  values.forEach(echo);
  expect(ports.flatMap((port) => port.mock.calls)).toEqual([]);
  vi.restoreAllMocks();
});

test('more than the arena holds, in and out, arrives whole and leaves it empty', async () => {
  const { pool } = makePool({ threads: 2 });
  const grow = portable((text: string) => text + text + text);
  const inputs = range(150).map((n) => `${n}`.padEnd(n % 2 ? 300_000 : 20_000, `${n}`));
  const results = await run(whenAll(inputs.map((text) => pool.call(grow, text))));
  expect(results.filter((result, n) => result !== inputs[n].repeat(3))).toHaveLength(0);
  expect(pool['engine'].slots.arena.blocksInUse).toBe(0);
});

describe('Buffers', () => {
  test.each([8, 2000, 100_000, 5_000_000])('that overlap in %i bytes still do', (size) => {
    const whole = Buffer.from('a'.repeat(size));
    const others = [whole, whole.subarray(1, 5), new Uint8Array(whole.buffer), whole.buffer];
    for (const other of others) {
      const [part, copy] = echo([whole.subarray(2, 6), other]);
      part[0] = 0xfe;
      expect([Buffer.isBuffer(part), new Uint8Array(copy.buffer ?? copy)[part.byteOffset]]).toEqual([true, 0xfe]);
    }
  });

  test("that are small leave the rest of Node's pool behind", () => {
    const copies = echo([Buffer.from('one'), Buffer.from('three')]);
    expect(copies.map((copy) => [String(copy), copy.buffer.byteLength])).toEqual([
      ['one', 3],
      ['three', 5],
    ]);
  });
});

test('a worker whose Object.prototype is frozen takes any key', async () => {
  const { pool } = makePool({ setup: portable(() => void Object.freeze(Object.prototype)) });
  const value = [1, 2].map((n) => ({ constructor: n, toString: n }));
  expect(await run(pool.call(identity, value))).toEqual(value);
});

test("Node's own objects are cloned, not taken for plain ones", () => {
  const list = new BlockList();
  list.addAddress('127.0.0.2');
  const [key, blocked, blob] = echo([createSecretKey(Buffer.alloc(8)), list, new Blob(['abc'])]);
  expect([key instanceof KeyObject, blocked.check('127.0.0.2'), blob.size]).toEqual([true, true, 3]);
});

describe('the work is linear in the value', () => {
  function counted() {
    const context = {
      reads: 0,
      get rows() {
        return ++context.reads;
      },
    };
    return context;
  }
  const errorsWith = (fields) => range(500).map(() => Object.assign(new Error('bad row'), fields()));

  test.each([
    ['directly', (context) => ({ context })],
    ['through objects of their own', (context) => ({ detail: { context } })],
    ['beside a function', (context) => ({ detail: [context, () => {}] })],
  ])('when many errors share an object %s', (_, fields) => {
    const context = counted();
    expect(echo(errorsWith(() => fields(context)))).toHaveLength(500);
    expect(context.reads).toBeLessThan(5);
  });

  test('and what errors share arrives as one object, or as text for all if it cannot cross', () => {
    const [context, broken] = [{}, { inner: {} }];
    // `inner` is reached, and looks fine, before the function is.
    Object.assign(broken.inner, { broken });
    Object.assign(broken, { callback() {} });
    const sent = errorsWith(() => ({ context, broken, inner: broken.inner }));
    for (const error of sent) Object.assign(error, { all: sent });
    const copies = echo(sent);
    expect(new Set(copies.map((copy) => copy.context)).size).toBe(1);
    expect(copies.every((copy) => copy.all === copies)).toBe(true);
    expect([typeof copies[499].broken, typeof copies[499].inner]).toEqual(['string', 'string']);
  });

  test.each([
    ['a chain', (more) => Object.defineProperty({}, 'next', { get: more, enumerable: true })],
    [
      'a tree',
      (more) => Object.defineProperties([], { 0: { get: more, enumerable: true }, 1: { get: more, enumerable: true } }),
    ],
  ])('%s of getters without end is refused promptly', (_, make) => {
    let reads = 0;
    const more = () => (++reads < 300_000 ? make(more) : null);
    expect(() => echo(more())).toThrow(NotPortableError);
    expect(reads).toBeLessThan(100_000);
  });

  test('the text that stands for fields which cannot cross is bounded', () => {
    const index = Object.fromEntries(range(2000).map((n) => [`key${n}`, n]));
    const copies = echo(errorsWith(() => ({ context: { index, retry() {} } })));
    expect(copies.reduce((sum, { context }) => sum + context.length, 0)).toBeLessThan(400_000);
  });

  test('one Map that cannot cross does not count against another', () => {
    const broken = { map: new Map() };
    broken.map.set('back', Object.assign(broken, { callback() {} }));
    const copy = echo(Object.assign(new Error(), { broken, tags: new Map([['a', 1]]) }));
    expect([typeof copy.broken, copy.tags]).toEqual(['string', new Map([['a', 1]])]);
  });

  test('many windows on one Buffer take its size, not the sum of theirs', () => {
    const whole = Buffer.alloc(1e6, 'abc');
    const windows = range(20_000).map((at) => whole.subarray(at, at + 4000));
    const room = new Memory(new ArrayBuffer(64));
    expect(Encoding.of(windows, room, 0, 64, { limit: 3e6 })!.size).toBeLessThan(1.5e6);
    expect(new Set(echo(windows).map(({ buffer }) => buffer)).size).toBe(1);
  });

  test('errors that make further errors without end are cut off, but a stored chain of causes is not', () => {
    let reads = 0;
    const more = () =>
      ++reads < 300_000
        ? Object.defineProperties(new Error('again'), { left: { get: more }, right: { get: more } })
        : null;
    expect(echo(more()).left.message).toBe('again');
    expect(reads).toBeLessThan(10_000);
    const chain = range(5000).reduce((cause, n) => new Error(`${n}`, { cause }), new Error('root'));
    let last = syncWait(on(pool, just(chain).pipe(then(identity))));
    while (last.cause !== undefined) last = last.cause;
    expect(last.message).toBe('root');
  });

  test.each([
    ['integers', () => range(2e6)],
    ['doubles', () => range(1e6).map((n) => n + 0.5)],
    ['wide records', () => range(4e4).map((id) => Object.fromEntries(range(30).map((n) => [`field${n}`, id])))],
    ['records', () => range(2e5).map((id) => ({ id, name: 'x' }))],
  ])('bulk reads %s in a heap of 64 MB', async (_, make) => {
    const { pool } = makePool({ resourceLimits: { maxOldGenerationSizeMb: 64 } });
    const [data, out] = [make(), new Int32Array(1)];
    const count = portable((_, value) => (value.out[0] = value.data.length));
    await run(on(pool, just({ data, out }).pipe(bulk(1, count))));
    expect(out[0]).toBe(data.length);
  });
});
