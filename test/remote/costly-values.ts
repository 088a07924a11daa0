// Values that take few bytes to write, and much memory or time to rebuild. A recipe makes its `i`th item, so that a
// value can be made of any number of them.
import { DefaultSerializer, deserialize, Serializer } from 'node:v8';
import fc from 'fast-check';
import { costOfField, footprintOf } from '../../src/job/footprint.js';
import { pack } from '../../src/wire/packed-value.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);
const shared = new ArrayBuffer(20_000);
const word = (i: number) => `k${i.toString(36)}`;

const LEAVES = {
  integer: (i) => i % 50,
  double: (i) => i + 0.5,
  word,
  wideWord: (i) => `→${word(i)}`,
  bigint: (i) => BigInt(i),
  bigintsWithOneHash: (i) => BigInt(i) << 64n,
  longBigint: (i) => (1n << 100_000n) + BigInt(i),
  boxed: (i) => Object([i + 0.5, word(i), BigInt(i), true][i % 4]),
  date: (i) => new Date(i),
  object: () => ({}),
  array: () => [],
  map: () => new Map(),
  set: () => new Set(),
  buffer: () => new ArrayBuffer(0),
  resizable: () => new ArrayBuffer(1, { maxByteLength: 2 ** 16 }),
  bytes: () => new Uint8Array(1),
  view: () => new Uint8Array(shared),
  dataView: () => new DataView(shared, 0, 0),
  holes: () => new Array(5000),
  endlessHoles: () => new Array(2 ** 32 - 1),
  pattern: (i) => new RegExp(word(i)),
  unicodePattern: (i) => new RegExp(`[\\p{L}${word(i)}]`, 'iu'),
  error: () => Object.assign(new Error(), { stack: '' }),
  errorWithIndex: () => Object.assign(new Error(), { stack: '', 1000: 0 }),
};

const HOLDERS = {
  array: (items) => items,
  sparse: (items) => items.reduce((array, item, at) => ((array[at * 7] = item), array), []),
  named: (items) => Object.assign([], HOLDERS.record(items)),
  record: (items) => Object.fromEntries(items.map((item, at) => [word(at), item])),
  newKeys: (items, i) => Object.fromEntries(items.map((item, at) => [`${word(i)}_${at}`, item])),
  indices: (items) => Object.fromEntries(items.map((item, at) => [at, item])),
  gaps: (items) => Object.fromEntries(items.map((item, at) => [(at + 1) * 1000, item])),
  farIndices: (items) => Object.fromEntries(items.map((item, at) => [(at + 1) * 1100, item])),
  map: (items) => new Map(items.map((item) => [item, item])),
  set: (items) => new Set(items),
};

const holder = fc.constantFrom(...Object.keys(HOLDERS));

export const recipes = fc.record({
  leaf: fc.constantFrom(...Object.keys(LEAVES)),
  inner: fc.array(fc.tuple(holder, fc.constantFrom(1, 1, 3, 20)), { maxLength: 2 }),
  outer: holder,
  /** V8's own serializer writes a view as a reference to its buffer, which Node's never does. */
  sharesBuffers: fc.boolean(),
});

function itemOf(leaf: string, [first, ...rest], i: number) {
  if (first === undefined) return LEAVES[leaf](i);
  const [name, width] = first;
  return HOLDERS[name](
    range(width).map((at) => itemOf(leaf, rest as never, i * width + at)),
    i,
  );
}

function write({ leaf, inner, outer, sharesBuffers }, count: number) {
  const items = range(count).map((i) => itemOf(leaf, inner, i));
  const { value, errors } = pack(HOLDERS[outer](items, 0));
  const serializer = sharesBuffers ? new Serializer() : new DefaultSerializer();
  serializer.writeHeader();
  serializer.writeValue({ value, errors });
  return serializer.releaseBuffer();
}

/** What a receiver counts against its limit. */
export function estimateOf(bytes: Buffer) {
  const fields = deserialize(bytes).errors.flatMap(({ fields }) => fields);
  return fields.reduce((sum, [key]) => sum + costOfField(key), footprintOf(bytes, Infinity));
}

/** The serialized form of a value whose estimated footprint is about `goal`, unless 8 MiB cannot say so much. */
export function serializedWithFootprint(recipe, goal: number) {
  let [count, bytes] = [1, write(recipe, 1)];
  // The first items cost more than the rest, or less, so the goal is approached in a few steps.
  for (let round = 0; round < 5; round++) {
    const scale = Math.min(goal / estimateOf(bytes), 8e6 / bytes.length, 100);
    if (scale > 0.95 && scale < 1.1) break;
    const { length } = bytes;
    bytes = write(recipe, (count = Math.max(Math.floor(count * scale), 1)));
    // A Set of the same few items does not grow.
    if (count > 1000 && bytes.length === length) break;
  }
  return bytes;
}
