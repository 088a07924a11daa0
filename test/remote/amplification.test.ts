// What a request or a reply costs stays in proportion to its size, and under the stated limits.
import { serialize, Serializer } from 'node:v8';
import fc from 'fast-check';
import { bulk, just, NotPortableError, on, portableModule, run, then } from 'senders';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { describe, expect, it } from 'vitest';
import { footprintOf } from '../../src/job/footprint.js';
import { decodePayload, encodePayload } from '../../src/job/payload.js';
import { richValue } from '../bullmq/fixtures/format-1.js';
import { runSource } from '../support/child.js';
import { estimateOf, recipes, serializedWithFootprint } from './costly-values.js';
import { startHandler } from './small-heap.js';

const MIB = 1024 * 1024;
const url = new URL('./fixtures/served.js', import.meta.url);
const served = portableModule<typeof import('./fixtures/served.js')>(url);
const modules = { served };
const there = remoteScheduler({ modules, send: remoteHandler({ modules }) });
const many = (length: number, make) => Array.from({ length }, (_, index) => make(index));
const packed = (value: unknown, errors: unknown[] = []) => serialize({ value, errors });

function liveBytes() {
  // The second collection frees the buffers that the first one found dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Only the figure leaves, so that no frame keeps the value until the next measurement. */
function bytesHeldBy(text: string) {
  const before = liveBytes();
  const holder = [decodePayload('value', text)];
  const held = liveBytes() - before;
  holder.pop();
  return held;
}

it('no value takes much more memory than the estimate that is held against the limit', () => {
  let closest = 0;
  fc.assert(
    fc.property(recipes, (recipe) => {
      const bytes = serializedWithFootprint(recipe, 2 * MIB);
      const estimate = estimateOf(bytes);
      fc.pre(estimate < 32 * MIB);
      const held = bytesHeldBy(bytes.toString('base64'));
      expect(held).toBeLessThan(1.25 * estimate + MIB / 2);
      if (estimate > MIB) closest = Math.max(closest, held / estimate);
    }),
    { seed: 2300, numRuns: 30 },
  );
  // This shows that the measurement sees the values at all.
  expect(closest).toBeGreaterThan(0.5);
});

it('the estimate keeps in step with any value', () => {
  const options = { withBigInt: true, withBoxedValues: true, withDate: true, withMap: true, withSet: true };
  const anything = fc.anything({ ...options, withTypedArray: true, withUnicodeString: true });
  const rare = [
    /a\x80/giu,
    new Error('a', { cause: { a: new TypeError() } }),
    new ArrayBuffer(3, { maxByteLength: 9 }),
  ];
  const endingWith = (value, last) =>
    footprintOf(serialize([value, rare, rare, richValue(), new DataView(new ArrayBuffer(2)), last]), Infinity);
  fc.assert(
    // The last array is reached only by a walk that has kept in step.
    fc.property(anything, (value) => endingWith(value, new Array(100_010)) - endingWith(value, new Array(10)) === 8e5),
    { seed: 2300, numRuns: 300 },
  );
});

it('a handler with a heap of 128 MiB refuses what would not fit, and goes on', async () => {
  const ask = startHandler(128);
  const buffer = new ArrayBuffer(MIB);
  const sharing = new Serializer();
  sharing.writeHeader();
  sharing.writeValue({ value: many(300, () => new Uint8Array(buffer)), errors: [] });
  const repeated = (item: string) =>
    Buffer.from(`\xff\x0fo"\x05valueA\x80\x80\x80\x01${item.repeat(2 ** 21)}$\x00\x80\x80\x80\x01{\x01`, 'latin1');
  const withIndex = { className: 'Error', fields: [['1000', 0, true]] };
  for (const input of [
    sharing.releaseBuffer(),
    ...[';:\x00', "',\x00", 'o{\x00', 'B\x00', 'r.'].map(repeated),
    packed(many(20_000, () => ({ 1000: 0 }))),
    packed(many(2000, () => new ArrayBuffer(1, { maxByteLength: 2 }))),
    packed(many(20_000, (index) => new RegExp(`\\p{L}${index}`, 'iu'))),
    packed(
      1,
      many(20_000, () => ({ shell: {}, ...withIndex })),
    ),
  ])
    expect((await ask(input)).message).toMatch(/too many objects, items and holes: the limit is 64 MiB/);

  const bytes = new Uint8Array(4 * MIB);
  const disguised = packed(bytes, [{ shell: bytes, className: 'Error', fields: [] }]);
  expect((await ask(disguised)).message).toMatch(/errors is damaged/);
  expect((await ask(Buffer.from('\xff\x0fA\x02!', 'latin1'))).message).toMatch(/newer version of Node.*unknown tag/);
  expect((await ask(packed(many(400_000, () => ({}))), { name: 'refuse' })).message).toBe('Error: invalid');
  expect(await ask(packed(many(100_000, (id) => ({ id, name: `user ${id}` }))))).toMatchObject({ kind: 'value' });
});

it('a long bigint is not written out in digits, and one that others would print for seconds is refused', async () => {
  const ask = startHandler(128);
  const long = 1n << 8_000_000n;
  const shell = new Error();
  const named = packed(shell, [{ shell, className: 'Error', fields: [['message', long, false]] }]);
  expect((await ask(packed(long), { kind: 'error' })).message).toBe('a long bigint');
  expect((await ask(named, { kind: 'error' })).message).toBe('an error that cannot be printed');
  expect((await ask(packed(long * long))).message).toMatch(/the limit is 64 MiB/);
});

it('bigints that V8 gives one hash count as the comparisons that they need', () => {
  const setOf = (make) => new Set(many(3000, make));
  const estimate = (make) => footprintOf(packed(setOf(make)), Infinity);
  expect(estimate((index) => BigInt(index + 1) << 64n)).toBeGreaterThan(3000 ** 2 / 2);
  expect(estimate((index) => BigInt(index) + (1n << 64n))).toBeLessThan(3000 * 200);
  expect(estimate(() => new Set([1n << 64n]))).toBeLessThan(3000 * 500);
});

describe('a value far past the limit is refused before it is written', () => {
  const text = 'x'.repeat(MIB);
  const bytes = new Uint8Array(MIB);
  // Written whole, each would be 100 GiB, which no buffer can hold.
  const COUNT = 100_000;
  const pattern = new RegExp(text);

  it.each([
    ['one string many times', () => new Array(COUNT).fill(text)],
    ['views of one buffer', () => many(COUNT, () => bytes.subarray())],
    ['boxed strings', () => many(COUNT, () => Object(text))],
    ['patterns', () => many(100, () => new RegExp(pattern))],
    ['one key many times', () => many(COUNT, () => ({ [text]: 0 }))],
    ['an object with a tag', () => ({ [Symbol.toStringTag]: 'Tagged', body: new Array(COUNT).fill(text) })],
    ["the keys of errors' fields", () => many(5000, () => Object.assign(new Error(), { [text]: 0 }))],
    ['the values of a Map', () => new Map(many(COUNT, (index) => [index, text]))],
    ['a sparse array', () => Object.assign([], { 9: new Array(COUNT).fill(text) })],
    ["an error's field", () => Object.assign(new Error(), { body: new Array(COUNT).fill(text) })],
    ['the messages of errors', () => many(5000, () => Object.assign(new Error(), { message: text }))],
  ])('%s', (_, make) => {
    const refusal = /is at least (\d+) bytes, and the limit is 8 MiB/;
    const error = (() => {
      try {
        return encodePayload('the value', make());
      } catch (thrown) {
        return thrown;
      }
    })();
    expect(error.message).toMatch(refusal);
    expect(Number(refusal.exec(error.message)[1])).toBeLessThan(10 * MIB);
  });

  it('and before a bulk step copies its arrays', async () => {
    const work = just(many(COUNT, () => bytes.subarray())).pipe(bulk(1, served.count));
    await expect(run(on(there, work))).rejects.toThrow(/is at least \d+ bytes/);
  });
});

it('a bulk step copies a view once, however often the value holds it', async () => {
  const out = new Uint8Array(4 * MIB);
  const copies = Object.fromEntries(many(20_000, (index) => [`same${index}`, out]));
  await run(on(there, just({ ...copies, out }).pipe(bulk(2, served.mark))));
  expect([...out.subarray(0, 3)]).toEqual([1, 1, 0]);
});

it('a stream of resizable buffers does not use up the mappings of a process', async () => {
  // Linux allows 65,530 by default, and each takes two.
  const { stdout, stderr } = await runSource(`
    import { just, on, portableModule, run, then } from 'senders';
    import { remoteHandler, remoteScheduler } from 'senders/remote';
    const modules = { served: portableModule(${JSON.stringify(url)}) };
    const there = remoteScheduler({ modules, send: remoteHandler({ modules }) });
    const buffers = Array.from({ length: 200 }, () => new ArrayBuffer(1, { maxByteLength: 65_536 }));
    let copies;
    for (let round = 0; round < 150; round++) copies = await run(on(there, just(buffers).pipe(then(modules.served.identity))));
    console.log(copies[199].maxByteLength);`);
  expect(stdout, stderr).toBe('65536\n');
});

it('a caller refuses a reply that would not fit, or whose list of errors has no end', async () => {
  const answering = (reply: object) =>
    run(
      on(
        remoteScheduler({ modules, send: async () => JSON.stringify({ senders: 1, kind: 'value', ...reply }) }),
        just(1).pipe(then(served.identity)),
      ),
    );
  const output = packed(many(300_000, () => new Map())).toString('base64');
  await expect(answering({ output })).rejects.toThrow(/result has too many objects/);
  const suppressed = packed({ errors: new Array(2 ** 32 - 1) }).toString('base64');
  await expect(answering({ output: 'json:1', suppressed })).rejects.toThrow(NotPortableError);
});

it.each([
  ['500,000 numbers', () => many(500_000, (index) => index + 0.5)],
  ['a Map of 200,000 names', () => new Map(many(200_000, (index) => [`user ${index}`, index]))],
  ['100,000 records', () => many(100_000, (id) => ({ id, name: `user ${id}`, tags: ['a'], at: new Date(id) }))],
])('%s still fit', async (_, make) => {
  const value = make();
  expect(serialize(await run(on(there, just(value).pipe(then(served.identity))))).length).toBeGreaterThan(2 * MIB);
});
