import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import fc from 'fast-check';
import {
  just,
  justError,
  NotPortableError,
  on,
  portable,
  portableModule,
  run,
  syncWait,
  then,
  TimeoutError,
  uponError,
} from 'senders';
import { transfer } from 'senders/pool';
import { describe, expect, test } from 'vitest';
import { usePool } from '../support/pools.js';
import { exotic, graph, plain, shapeOf, text } from './fixtures/shapes.js';

const INLINE_BYTES = 1059;
const { pool } = usePool();

const call = (fn, value?) => syncWait(on(pool, just(value).pipe(then(fn))));
const identity = portable((value) => value);
const echo = (value) => call(identity, value);
const rethrow = portable((error) => {
  throw error;
});
const thrownBy = (sender) => run<never, unknown>(sender).catch((error) => error);
const bounce = (error) => thrownBy(on(pool, justError(error).pipe(uponError(rethrow))));

function expectClone(value) {
  expect(JSON.stringify(shapeOf(echo(value)))).toBe(JSON.stringify(shapeOf(structuredClone(value))));
}

const nearTheLimit = fc
  .tuple(fc.integer({ min: INLINE_BYTES - 80, max: INLINE_BYTES }), plain)
  .map(([length, tail]) => ['x'.repeat(length), tail]);

describe('a value comes back as structuredClone would give it', () => {
  test.each(Object.entries({ plain, exotic, graph, nearTheLimit }))('%s', (_, values) => {
    fc.assert(fc.property<[unknown]>(values, expectClone), { seed: 1062, numRuns: 200 });
  });

  test.each<[string, number, (size: number) => unknown]>([
    ['Latin-1 text', INLINE_BYTES - 5, (size) => 'ÿ'.repeat(size)],
    ['lone surrogates', (INLINE_BYTES - 4) / 2, (size) => '\ud800'.repeat(size)],
    ['text that turns wide at its end', (INLINE_BYTES - 4) / 2, (size) => `${'a'.repeat(size)}\udc00`],
    ['short text', 32, (size) => 'é'.repeat(size)],
    ['text whose length overflows 16 bits', 2 ** 16, (size) => 'a'.repeat(size)],
    ['bytes', INLINE_BYTES - 15, (size) => Uint8Array.from({ length: size }, (_, at) => at)],
    ['a key', INLINE_BYTES - 11, (size) => ({ ['k'.repeat(size)]: null })],
    ['undefined members', INLINE_BYTES - 5, (size) => new Array(size).fill(undefined)],
    ['integers', 211, (size) => new Array(size).fill(-7)],
    ['doubles', 117, (size) => new Array(size).fill(-0)],
    ['many objects', 8, (size) => Array.from({ length: size }, () => ({})).flatMap((each) => [each, each])],
    ['many shapes', 16, (size) => Array.from({ length: 3 * size }, (_, at) => ({ [`k${at % size}`]: at }))],
    ['a named member of an array', 128, (size) => Object.assign(new Array(size).fill(1), { name: 2 })],
    ['text that is copied late', 4096, (size) => ['a'.repeat(size), 1, 'b'.repeat(size)]],
    ['text that fills a block', 4096 + 251, (size) => 'a'.repeat(size)],
    ['text that fills the largest block', 2 ** 22 + 251, (size) => 'a'.repeat(size)],
    ['deep nesting', 400, (size) => new Array(size).fill(0).reduce((inner) => [inner], 1)],
  ])('%s, on both sides of the boundary', (_, boundary, make) => {
    for (let size = boundary - 3; size <= boundary + 3; size++) expectClone(make(size));
  });

  const bytes = new Uint8Array([1, 2, 3, 4]);
  test.each(
    Object.entries({
      'a __proto__ key': JSON.parse('{"__proto__": {"polluted": true}}'),
      'a hole and a named member': Object.assign(new Array(2), { 0: 1, name: 2 }),
      'the longest sparse array': Object.assign(new Array(2 ** 32 - 1), { 7: 1 }),
      'two views of one buffer': [bytes, new Uint8Array(bytes.buffer)],
      'part of a buffer': bytes.subarray(1, 3),
      'a class instance': new (class Point {
        x = 1;
      })(),
      'a subclass of Map, and of Array': [new (class extends Map {})([[1, 2]]), class extends Array {}.of(1)],
      'a view, its buffer and a DataView': [bytes.subarray(1), bytes.buffer, new DataView(bytes.buffer, 2, 1)],
      'a subclass of a typed array': class extends Int16Array {}.of(1, 2),
      'a Map with no prototype': Object.setPrototypeOf(new Map([[1, 2]]), null),
      'an object that borrows a prototype': Object.create(ArrayBuffer.prototype),
      'a Map that holds itself': ((map) => map.set(map, new Set([map])))(new Map()),
      'a getter': Object.defineProperty({}, 'x', { get: () => 1, enumerable: true }),
      'hidden members': Object.defineProperty({ [Symbol('s')]: 1 }, 'x', { value: 1 }),
      'a regular expression and an invalid date': [/a/giu, new Date(NaN)],
    }),
  )('%s', (_, value) => expectClone(value));

  test.each([
    ['a Uint8Array', (bytes) => bytes],
    ['a Buffer', (bytes) => Buffer.from(bytes.buffer)],
    ['a Float64Array', (bytes) => new Float64Array(bytes.buffer)],
    ['a BigInt64Array', (bytes) => new BigInt64Array(bytes.buffer)],
    ['part of a buffer', (bytes) => bytes.subarray(8)],
  ])('%s that is large arrives the same, and stays with its sender', (_, view) => {
    const make = () => view(Uint8Array.from({ length: 65_536 }, (_, index) => index % 251));
    const sent = make();
    expect([shapeOf(echo(sent)), shapeOf(sent)]).toEqual([shapeOf(make()), shapeOf(make())]);
  });

  test('shared memory stays shared', () => {
    const views = [new Uint8Array(new SharedArrayBuffer(1)), Buffer.from(new SharedArrayBuffer(1))];
    for (const view of views) echo(view)[0] = 9;
    expect(views.map((view) => view[0])).toEqual([9, 9]);
  });
});

test.each([0, 1, INLINE_BYTES - 6, INLINE_BYTES - 5, INLINE_BYTES - 4, 10_000, 5_000_000])(
  'a Buffer of %i bytes stays a Buffer, wherever it lies',
  (size) => {
    const buffer = Buffer.from('b'.repeat(size));
    const copies = [
      echo(buffer),
      echo({ list: [buffer] }).list[0],
      echo(new Map([[1, buffer]])).get(1),
      ...echo(new Set([buffer])),
      echo(Object.assign([], { buffer })).buffer,
      echo(Object.assign(new Error(), { buffer })).buffer,
    ];
    expect(copies.map((copy) => Buffer.isBuffer(copy) && copy.equals(buffer))).toEqual(new Array(6).fill(true));
  },
);

function argumentsOf(_) {
  // eslint-disable-next-line prefer-rest-params -- the object itself is what cannot be cloned
  return arguments;
}

test('what cannot be cloned fails its task alone, in either direction', () => {
  for (const value of [
    () => {},
    Symbol('s'),
    { deep: [new WeakMap()] },
    argumentsOf(1),
    new Proxy({}, {}),
    new Proxy([], {}),
  ]) {
    expect(() => echo(value)).toThrow(/the task's input cannot be cloned/);
  }
  expect(() => call(portable(() => ({ method() {} })))).toThrow(/the task's result cannot be cloned/);
  expect(() => echo(new Array(1e5).fill(0).reduce((inner) => [inner]))).toThrow(/stack size exceeded\. Send/);
  expect(echo(1)).toBe(1);
});

describe('an error', () => {
  class HttpError extends RangeError {
    override name = 'HttpError';
    status = 503;
  }

  test('keeps its name, message, fields, cause and stack', async () => {
    const sent = new HttpError('down', { cause: Object.assign(new TypeError('inner', { cause: 7 }), { code: 'E' }) });
    const error = await bounce(sent);
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ name: 'HttpError', message: 'down', status: 503, stack: sent.stack });
    expect(Object.keys(error)).toEqual(Object.keys(sent));
    expect(error.cause).toBeInstanceOf(TypeError);
    expect(error.cause).toMatchObject({ message: 'inner', code: 'E', cause: 7, stack: (sent.cause as Error).stack });
  });

  test('keeps fields of any kind', () => {
    const property = fc.property(text, exotic, (message, detail) => {
      const error = echo(Object.assign(new Error(message), { detail }));
      expect([error.message, shapeOf(error.detail)]).toEqual([message, shapeOf(structuredClone(detail))]);
    });
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test("of Node's, of the library's or of the DOM's keeps its code", async () => {
    const read = portable(() => process.getBuiltinModule('node:fs').readFileSync(''));
    expect(await thrownBy(on(pool, just().pipe(then(read))))).toMatchObject({ code: 'ENOENT', syscall: 'open' });
    expect(await bounce(new TimeoutError('late'))).toBeInstanceOf(TimeoutError);
    expect(await bounce(new DOMException('no', 'DataError'))).toMatchObject({ name: 'DataError', message: 'no' });
  });

  test('keeps the members of an aggregate, and a cycle of causes', async () => {
    const sent = new AggregateError([new HttpError('a'), 'b']);
    sent.cause = sent;
    const error = await bounce(sent);
    expect(error).toBeInstanceOf(AggregateError);
    expect(error.errors).toMatchObject([{ name: 'HttpError', status: 503 }, 'b']);
    expect(error.cause).toBe(error);
  });

  test('carries a field that cannot be cloned as text', async () => {
    const error = await bounce(Object.assign(new Error('x'), { retry: function again() {}, status: 1 }));
    expect(error).toMatchObject({ message: 'x', retry: '[Function: again]', status: 1 });
  });

  test('inside a value keeps its fields and its identity', () => {
    const inner = new HttpError('inner');
    const outer = new Error('outer', { cause: inner });
    for (const copy of [echo({ inner, outer }), echo({ outer, inner })]) {
      expect(copy.inner.status).toBe(503);
      expect(copy.outer.cause).toBe(copy.inner);
    }
  });

  test.each([undefined, null, 0, 'text', { code: 1 }])('may be %j', async (value) => {
    await expect(run(on(pool, just(value).pipe(then(rethrow))))).rejects.toEqual(value);
  });
});

describe('transfer', () => {
  test.each([4, 5000])('moves %i bytes to the worker', (size) => {
    const bytes = new Uint8Array(size).fill(3);
    expect(echo(transfer({ bytes }, [bytes.buffer])).bytes).toEqual(new Uint8Array(size).fill(3));
    expect(bytes).toHaveLength(0);
  });

  test('moves a result back from a module, which has its own copy of the library', () => {
    const moving = portableModule(new URL('./fixtures/moving.js', import.meta.url));
    expect(call(moving.give)).toStrictEqual(Buffer.from([7, 7]));
    expect(call(moving.lengthLeft)).toBe(0);
  });

  test('moves a port', () => {
    const { port1, port2 } = new MessageChannel();
    const greet = portable((port) => port.postMessage('hello'));
    call(greet, transfer(port2, [port2]));
    expect(receiveMessageOnPort(port1)).toEqual({ message: 'hello' });
    port1.close();
  });

  test('changes nothing off the pool', () => {
    const bytes = new Uint8Array(2);
    expect(syncWait(just(transfer(bytes, [bytes.buffer])).pipe(then(identity)))).toBe(bytes);
    expect(bytes).toHaveLength(2);
  });

  test('fails clearly on what cannot be moved, or has been', () => {
    expect(() => echo(transfer({}, [{}]))).toThrow(NotPortableError);
    const bytes = new Uint8Array(2);
    echo(transfer(bytes, [bytes.buffer]));
    expect(() => echo(bytes)).toThrow(NotPortableError);
    expect(() => transfer(1 as never, [])).toThrow(/transfer: expected an object/);
    expect(() => transfer(bytes, bytes.buffer as never)).toThrow(/transfer: expected a list/);
  });
});
