// Values of which the encoder writes only a part, and arrays of numbers, against structured cloning.
import fc from 'fast-check';
import { justFrom, NotPortableError, on, portable, run, syncWait, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { usePool } from '../support/pools.js';
import { shapeOf } from './fixtures/shapes.js';

const { pool } = usePool();
const identity = portable((value) => value);
const echo = (value) => syncWait(pool.call(identity, value));

const HOLDERS = {
  record: () => ({}),
  list: () => [],
  sparse: () => new Array(9),
  oddKey: () => JSON.parse('{"__proto__":1}'),
  ownSet: () => new (class extends Set {})(),
  pattern: () => /a\/b/giu,
  boxed: () => Object(1),
};

test('objects that are written and objects that are attached may refer to each other in any way', async () => {
  const node = fc.tuple(fc.constantFrom(...Object.values(HOLDERS)), fc.array(fc.nat(), { maxLength: 3 }));
  const property = fc.asyncProperty(fc.array(node, { minLength: 1, maxLength: 8 }), async (plans) => {
    const nodes = plans.map(([make]) => make());
    plans.forEach(([, edges], from) =>
      edges.forEach((to, at) => {
        const [holder, member] = [nodes[from], nodes[to % nodes.length]];
        if (holder instanceof Set) holder.add(member);
        else holder[at] = member;
      }),
    );
    // The second has to queue, and so goes through the relay.
    const copies = await run(whenAll(pool.call(identity, nodes[0]), pool.call(identity, nodes[0])));
    for (const copy of copies) expect(shapeOf(copy)).toEqual(shapeOf(structuredClone(nodes[0])));
  });
  await fc.assert(property, { numRuns: 300, seed: 2300 });
});

test("an error's fields are still the objects that the rest of the value has", () => {
  const [row, bytes] = [{ id: 1 }, Buffer.from('abc')];
  const copy = echo({ row, error: Object.assign(new RangeError('no', { cause: row }), { rows: [row] }) });
  expect([copy.error.cause === copy.row, copy.error.rows[0] === copy.row]).toEqual([true, true]);
  const [whole, { part }] = echo([bytes, Object.assign(new Error(), { part: bytes.subarray(1) })]);
  part[0] = 0x2d;
  expect(whole.toString()).toBe('a-c');
});

test.each([
  ['a RegExp', /x/],
  ['an error', new RangeError('no')],
  ['a sparse array', new Array(3)],
  ['shared memory', new SharedArrayBuffer(4)],
])('the rest of a value with %s is read once each way', (_, odd) => {
  let reads = 0;
  const counting = Object.defineProperty({}, 'read', { enumerable: true, get: () => ++reads });
  expect(echo([counting, odd])[0]).toEqual({ read: 1 });
  const make = portable((odd) => {
    let reads = 0;
    return [Object.defineProperty({}, 'read', { enumerable: true, get: () => ++reads }), odd];
  });
  expect([reads, syncWait(pool.call(make, odd))[0]]).toEqual([1, { read: 1 }]);
});

test('a RegExp keeps its source and flags, whatever its own properties say', () => {
  const odd = Object.defineProperties(/a/g, { source: { value: 'b' }, global: { value: false } });
  const patterns = [new RegExp(''), new RegExp(['\n', '/', '\u2028'].join('')), /(?<a>.)/dsy, odd];
  expect(echo(patterns).map(String)).toEqual(structuredClone(patterns).map(String));
});

test('a long array of numbers is exact, with whatever else is in it', () => {
  const odd = fc.constantFrom(-0, NaN, 0.5, 2 ** 31, -(2 ** 31), -Infinity, 'text', undefined, 'hole', 'name');
  const property = fc.property(
    fc.array(fc.integer(), { minLength: 15, maxLength: 400, size: 'max' }),
    fc.array(fc.tuple(fc.nat(), odd), { maxLength: 2 }),
    (numbers: unknown[], changes) => {
      for (const [at, item] of changes) {
        if (item === 'hole') Reflect.deleteProperty(numbers, at % numbers.length);
        else numbers[item === 'name' ? item : at % numbers.length] = item;
      }
      expect(echo(numbers)).toStrictEqual(numbers);
    },
  );
  fc.assert(property, { numRuns: 200, seed: 2300 });
});

test('a result that is a proxy with throwing traps fails its task, and not its worker', async () => {
  const trap = portable(() => {
    const getPrototypeOf = () => {
      throw new Error('trapped');
    };
    return new Proxy({}, { getPrototypeOf });
  });
  await expect(run(on(pool, justFrom(trap)))).rejects.toThrow(NotPortableError);
});
