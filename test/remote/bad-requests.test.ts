// A handler answers whatever it is given, and runs only the own exports of its modules.
import { serialize } from 'node:v8';
import fc from 'fast-check';
import { bulk, just, justError, mapConcurrent, on, portableModule, run, tap, then, uponError } from 'senders';
import { justStopped, uponStopped } from 'senders';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { describe, expect, it } from 'vitest';
import { decodePayload } from '../../src/job/payload.js';
import { richError, richValue } from '../bullmq/fixtures/format-1.js';

const url = new URL('./fixtures/served.js', import.meta.url);
const unlisted = new URL('./fixtures/unlisted.js', import.meta.url);
const served = portableModule<typeof import('./fixtures/served.js')>(url);
const modules = { served };
const handle = remoteHandler({ modules });
// Loaded as the handler loads it, not by Vitest.
const { reached } = process.getBuiltinModule('node:module').createRequire(url)('./served.js');

const step = { module: 'served', export: 'identity', on: 'value', as: 'then' };
const job = (fields: object) =>
  JSON.stringify({ senders: 1, steps: [step], kind: 'value', input: 'json:1', ...fields });
const v8 = (value: unknown, errors: unknown = []) => serialize({ value, errors }).toString('base64');
const holes = () => new Array(2 ** 32 - 1);
const nest = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);

describe('a handler answers with an error', () => {
  const shell = new Error();
  const shared = Array.from({ length: 5000 }, () => ['key', 1, true]);
  const form = { shell, className: 'Error', fields: [] };
  // A hundred sparse arrays, each of 30 million holes, which V8 would allocate.
  const sparse = 'a\x80\x87\xa7\x0e@\x00\x80\x87\xa7\x0e';
  const claims = Buffer.from(`\xff\x0fA\x64${sparse.repeat(100)}$\x00\x64`, 'latin1').toString('base64');
  // V8's form of lists within lists, which no serializer would survive writing.
  const deepV8 = Buffer.concat([Buffer.of(0xff, 0x0f), Buffer.alloc(2_000_000, 'A\x01')]).toString('base64');

  it.each<[string, unknown, RegExp]>([
    ['no text', undefined, /is undefined, not a string/],
    ['bytes', Buffer.from(job({})), /not a string/],
    ['nothing', '', /not JSON/],
    ['half a request', job({}).slice(0, 40), /not JSON/],
    ['null', 'null', /no format version/],
    ['a later version', job({ senders: 4 }), /format version 4/],
    ['too much text', ' '.repeat(13 << 20), /limit is 12 MiB/],
    ['too large an input', job({ input: 'A'.repeat(11_200_000) }), /limit is 8 MiB/],
    ['deep brackets', nest(5_000_000), /nested too deeply/],
    ['a deep extra field', job({ extra: 0 }).replace(/0}$/, `${nest(1000)}}`), /nested too deeply/],
    ['a deep JSON input', job({ input: `json:${nest(1_000_000)}` }), /nested too deeply/],
    ['a deep serialized input', job({ input: deepV8 }), /input is malformed/],
    ['arrays that claim gigabytes', job({ input: claims }), /items and holes/],
    ['millions of parts', `[${'{},'.repeat(3_000_000)}1]`, /too many parts/],
    ['a long name', job({ steps: [{ ...step, export: 'x'.repeat(2000) }] }), /field "steps"/],
    ['a call that is not first', job({ steps: [step, { ...step, as: 'call' }] }), /field "steps"/],
    ['endless arguments', job({ steps: [{ ...step, as: 'call' }], input: v8(holes()) }), /at most 65535 arguments/],
    ['an endless list of errors', job({ input: v8(1, holes()) }), /errors is damaged/],
    ['endless classes', job({ input: v8(1, [{ ...form, registered: holes() }]) }), /errors is damaged/],
    [
      'one list of fields many times',
      job({ input: v8(1, new Array(5000).fill({ ...form, fields: shared })) }),
      /damaged/,
    ],
  ])('for %s', async (_, request, message) => {
    const reply = JSON.parse(await run(handle(request as string)));
    expect(reply.kind).toBe('error');
    expect(decodePayload('reply', reply.output)).toMatchObject({
      code: 'ERR_NOT_PORTABLE',
      message: expect.stringMatching(message),
    });
  });

  it('but not for brackets and quotes inside a string, or for the most steps', async () => {
    const text = '[{\\"'.repeat(250);
    const scheduler = remoteScheduler({ modules, send: handle });
    let work = just([text, '\\', text]);
    for (let count = 0; count < 1024; count++) work = work.pipe(then(served.identity)) as never;
    expect(await run(on(scheduler, work))).toEqual([text, '\\', text]);
  });
});

it('a handler never throws, hangs or leaves its modules, however a request is mutated', async () => {
  const originals: string[] = [];
  const recording = remoteScheduler({ modules, send: (request) => (originals.push(request), handle(request)) });
  for (const work of [
    just({ a: [1, 'b'] }).pipe(then(served.identity), tap(served.identity)),
    just([richValue(), richError()]).pipe(then(served.identity)),
    justStopped().pipe(uponStopped(served.count)),
    justError(richError()).pipe(uponError(served.count)),
    just({ out: new Int32Array(3) }).pipe(bulk(3, served.mark)),
    mapConcurrent([1], served.count, { concurrency: 1 }),
  ])
    await run(on(recording, work as never));

  const names = fc.constantFrom(
    ...['constructor', '__proto__', 'toString', 'valueOf', 'then', 'default', 'hidden', 'nested', 'nested.inner'],
    ...['reached', 'sendersTrap', 'globalThis', 'node:process', url.href, unlisted.href, './unlisted.js'],
    ...['data:text/javascript,sendersTrap()', '() => sendersTrap()', 'served', 'identity', 'mark'],
    ...[
      'value',
      'error',
      'stopped',
      'let',
      'tap',
      'task',
      'taskFn',
      'call',
      'bulk',
      'bulkChunked',
      'bulkReduce',
      'chunk',
    ],
  );
  // A larger count is no damage, but an order for more work.
  const anything = fc.oneof(
    { arbitrary: names, weight: 6 },
    fc.integer({ min: -2, max: 1000 }),
    fc.array(fc.jsonValue(), { maxLength: 2 }),
    fc.constant(undefined),
  );
  const splice = (bytes: Buffer, at: number, cut: number, put: Uint8Array) => {
    const start = at % (bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, start), put, bytes.subarray(start + cut)]);
  };
  const damage = fc.tuple(fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 3 }));
  const onObject = (change) => (text: string) => {
    try {
      const data = JSON.parse(text);
      change(data);
      return JSON.stringify(data);
    } catch {
      return text;
    }
  };
  const mutation = fc.oneof(
    damage.map((how) => (text: string) => splice(Buffer.from(text), ...how).toString()),
    damage.map((how) =>
      onObject((data) => (data.input = splice(Buffer.from(data.input, 'base64'), ...how).toString('base64'))),
    ),
    fc
      .tuple(fc.constantFrom('senders', 'steps', 'kind', 'input', 'count', 'isStopped', 'queries', 'reply'), anything)
      .map(([key, value]) => onObject((data) => (data[key] = value))),
    fc
      .tuple(fc.constantFrom('module', 'export', 'on', 'as', 'source', 'url', 'target'), anything)
      .map(([key, value]) => onObject((data) => (data.steps[0][key] = value))),
  );

  const prototypes = () => [Object, Array, Error, Function].map(({ prototype }) => Reflect.ownKeys(prototype));
  const before = prototypes();
  const kinds = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...originals),
      fc.array(mutation, { minLength: 1, maxLength: 3 }),
      async (original, mutations) => {
        const request = mutations.reduce((text, mutate) => mutate(text), original);
        const { senders, kind } = JSON.parse(await run(handle(request), { signal: AbortSignal.timeout(10_000) }));
        kinds.add(kind);
        return senders === 1 && reached.length === 0;
      },
    ),
    { seed: 2300, numRuns: Number(process.env.MUTATIONS ?? 5000) },
  );
  // Both show that the mutations are neither all harmless nor all fatal.
  expect([kinds.has('error'), kinds.has('value'), prototypes()]).toEqual([true, true, before]);
});
