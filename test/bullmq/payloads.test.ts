import { inspect } from 'node:util';
import { deserialize } from 'node:v8';
import fc from 'fast-check';
import { just, justError, letValue, NotPortableError, on, run, then, TimeoutError, uponError } from 'senders';
import { beforeAll, expect, it } from 'vitest';
import { decodePayload, encodePayload } from '../../src/job/payload.js';
import { usePool } from '../support/pools.js';
import { everyKind } from '../support/values.js';
import { describeWithRedis, steps, thrownBy, useRigs, type TestQueue } from './rig.js';

const LIMIT = 8 * 1024 * 1024;
const show = (value) => inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null });

const anything = fc.anything({
  key: fc.oneof(fc.string(), fc.constantFrom('__proto__', 'length', '0')),
  values: [
    fc.string({ unit: 'binary' }),
    fc.double(),
    fc.constantFrom(null, undefined, true, -0, '\ud800'),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  ],
  ...everyKind,
});

it("an error's payload holds no stack but its own", () => {
  const payload = encodePayload('error', Object.assign(new Error(), { stack: 'its own' }));
  expect(Buffer.from(payload, 'base64').toString('latin1')).not.toContain('    at ');
});

it('a cause inside a value is left out of what V8 writes, which other versions of Node could not read', () => {
  const error = new Error('outer', { cause: new RangeError('inner', { cause: Buffer.from('bytes') }) });
  const payload = encodePayload('value', new Map([['key', [error]]]));
  const { errors } = deserialize(Buffer.from(payload, 'base64'));
  expect(errors.map(({ shell }) => 'cause' in shell)).toEqual([false, false]);
  const [copy] = (decodePayload('value', payload) as Map<string, Error[]>).get('key');
  expect([copy.cause, (copy.cause as Error).cause]).toEqual([expect.any(RangeError), Buffer.from('bytes')]);
  expect(error.cause).toBeInstanceOf(RangeError);
});

const recode = (value) => decodePayload('value', encodePayload('value', value));

it('a value that is written as JSON comes back as its clone', () => {
  let written = 0;
  const check = (value) => {
    if (!encodePayload('value', value).startsWith('json:')) return;
    written++;
    expect(show(recode(value))).toBe(show(structuredClone(value)));
  };
  fc.assert(fc.property(fc.oneof(anything, fc.jsonValue()), check), { seed: 7, numRuns: 1000 });
  expect(written).toBeGreaterThan(300);
});

it('what JSON would change is not written as JSON', () => {
  const shared = {};
  const [first, second] = recode([shared, shared]);
  expect(first).toBe(second);
  const holeAndName = Object.assign(new Array(1), { name: 1 });
  for (const value of [-0, NaN, undefined, { a: undefined }, holeAndName, { toJSON: 1 }, new Date(0)]) {
    expect(show(recode(value))).toBe(show(value));
  }
  expect(() => recode(new Proxy({}, {}))).toThrow(NotPortableError);
});

describeWithRedis('what crosses a queue', () => {
  const newRig = useRigs();
  const { pool } = usePool();
  let made: TestQueue;
  beforeAll(() => void (made = newRig('suite').withScheduler()).worker());

  const echo = (value) => run(made.call(steps.identity, value));
  const bounce = (error) => thrownBy(made.call(steps.raise, error));
  const echoOnPool = (value) => run(on(pool, just(value).pipe(then(steps.identity))));

  it('a value comes back as from the pool', async () => {
    const property = fc.asyncProperty(anything, async (value) => {
      expect(show(await echo(value))).toBe(show(await echoOnPool(value)));
    });
    await fc.assert(property, { seed: 7, numRuns: 50 });
  });

  it('an error comes back as from the pool', async () => {
    const classes = fc.constantFrom(Error, TypeError, RangeError);
    const property = fc.asyncProperty(classes, fc.string(), anything, async (Class, message, detail) => {
      const sent = Object.assign(new Class(message, { cause: new TimeoutError('late') }), { name: 'Own', detail });
      const error = await bounce(sent);
      expect([error.constructor, error.cause.constructor, error.stack]).toEqual([Class, TimeoutError, sent.stack]);
      expect(show(error)).toBe(show(await echoOnPool(sent)));
    });
    await fc.assert(property, { seed: 7, numRuns: 20 });
  });

  it.each([undefined, null, 0, 'text', { code: 1 }])('an error may be %j', async (value) => {
    expect(await bounce(value)).toEqual(value);
  });

  it('an error that cannot be printed, or is a DOMException, still arrives', async () => {
    expect((await thrownBy(made.call(steps.raiseUnprintable))).message).toBe('odd');
    const error = new DOMException('no', 'DataError');
    for (const copy of [await bounce(error), (await echo({ error })).error]) {
      expect(copy).toMatchObject({ name: 'DataError', message: 'no' });
    }
  });

  it('keeps cycles and identity, and of a view only its own bytes', async () => {
    const view = new Float64Array([1, 2, 3]).subarray(1, 2);
    const value = { view, again: view, buffer: Buffer.from('abc'), self: {} };
    value.self = value;
    const copy = await echo(value);
    expect(copy).toEqual(value);
    expect([copy.self === copy, copy.again === copy.view]).toEqual([true, true]);
    expect([copy.view.buffer.byteLength, copy.buffer.buffer.byteLength]).toEqual([8, 3]);
  });

  it('keeps large replies out of the stream of events', async () => {
    const { client, scheduler, call, worker, queue } = newRig().withScheduler();
    worker();
    const suppressed = [];
    expect(await run(call(steps.zeros, 50_000))).toHaveLength(50_000);
    expect((await thrownBy(call(steps.raiseLarge, 50_000))).body).toHaveLength(50_000);
    const failing = on(scheduler, just(50_000).pipe(letValue(steps.failTwiceLarge)));
    await thrownBy(failing, { onSuppressed: (errors) => suppressed.push(...errors) });
    expect(suppressed[0].body).toHaveLength(50_000);
    expect(JSON.stringify(await client.xrange(queue.toKey('events'), '-', '+')).length).toBeLessThan(10_000);
  });

  it('carries just under 8 MiB both ways', async () => {
    const bytes = Buffer.alloc(LIMIT - 100, 'senders');
    expect(bytes.equals(await echo(bytes))).toBe(true);
  });

  it.each(
    [
      [steps.identity, new Uint8Array(LIMIT), /the job's input is at least \d+ bytes, and the limit is 8 MiB/],
      [steps.zeros, LIMIT, /the job's result is at least \d+ bytes, and the limit is 8 MiB/],
      [steps.raiseLarge, LIMIT, /threw \(RangeError: too much\) is at least \d+ bytes, and the limit is 8 MiB/],
      [steps.identity, () => {}, /the job's input cannot be cloned/],
      [steps.identity, new SharedArrayBuffer(1), /the job's input cannot be cloned/],
      [steps.closure, 0, /the job's result cannot be cloned/],
    ].map(([fn, value, message]) => ({ fn, value, message })),
  )('fails alone: $message', async ({ fn, value, message }) => {
    const error = await thrownBy(made.call(fn, value));
    expect(error).toBeInstanceOf(NotPortableError);
    expect(error.message).toMatch(message);
    expect(await echo(1)).toBe(1);
  });

  it('a suppressed error that cannot cross does not replace the outcome', async () => {
    const suppressed: unknown[] = [];
    const sender = on(made.scheduler, just(LIMIT).pipe(letValue(steps.failTwiceLarge)));
    expect(await thrownBy(sender, { onSuppressed: (errors) => suppressed.push(...errors) })).toEqual(
      new Error('first'),
    );
    expect(suppressed).toMatchObject([{ code: 'ERR_NOT_PORTABLE', message: expect.stringContaining('too much') }]);
  });

  it('an error that cannot reach its handler is not lost', async () => {
    const sent = Object.assign(new Error('big'), { body: new Uint8Array(LIMIT) });
    const suppressed: unknown[] = [];
    const sender = on(made.scheduler, justError(sent).pipe(uponError(steps.messageOf)));
    const error = await thrownBy(sender, { onSuppressed: (errors) => suppressed.push(...errors) });
    expect(error).toBeInstanceOf(NotPortableError);
    expect([...suppressed, error.cause].includes(sent)).toBe(true);
  });
});
