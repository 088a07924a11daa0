// Portable queries and traces, on every scheduler whose steps run elsewhere.
import { readFileSync } from 'node:fs';
import { context, createTraceState, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createQuery, defer, just, justError, justFrom, letValue, NotPortableError, on, portableModule } from 'senders';
import { bulk, readEnv, run, syncWait, uponError, whenAll, writeEnv, type Scheduler } from 'senders';
import { traced } from 'senders/otel';
import { transfer, WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { toArray } from 'senders/sequence';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { decodePayload, encodePayload } from '../../src/job/payload.js';
import { describeWithRedis, thrownBy, useRigs } from '../bullmq/rig.js';
import { relay } from '../support/observe.js';
import { usePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { overHttp } from './http.js';

const steps = portableModule<typeof import('./fixtures/carried.js')>(new URL('./fixtures/carried.js', import.meta.url));
const modules = { carried: steps };
const stored = JSON.parse(readFileSync(new URL('../bullmq/fixtures/carried.json', import.meta.url), 'utf8'));
const tenant = createQuery('tenant', 'nobody', { portable: true });
const extra = createQuery<unknown>('extra', undefined, { portable: true });
const secret = createQuery('secret', 'unset', { portable: true });
const localTenant = createQuery('tenant', 'nobody');

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const tracer = provider.getTracer('caller');
const idsOf = (name: string) => {
  const { traceId, spanId } = exporter
    .getFinishedSpans()
    .findLast((span) => span.name === name)
    .spanContext();
  return { traceId, spanId, state: undefined };
};

const { pool } = usePool({ concurrency: 4 });
const processes = new ProcessPool({ processes: 1 });
afterAll(() => processes.close());

function onEveryScheduler(body: (scheduler: () => Scheduler<unknown>) => void) {
  describe('on the pool', () => body(() => pool));
  describe('on a process pool', () => body(() => processes));
  describe.each([
    ['no pool', undefined],
    ['a pool', pool],
  ])('with %s behind', (_, pool) => {
    describe('a handler', () => {
      let server;
      beforeAll(async () => (server = await overHttp({ modules, pool })).close);
      body(() => server.scheduler);
    });
    describeWithRedis('a queue', () => {
      const newRig = useRigs();
      let scheduler;
      beforeAll(() => {
        const rig = newRig('suite');
        rig.worker({ modules, pool, concurrency: 4 });
        scheduler = rig.scheduler({ modules });
      });
      body(() => scheduler);
    });
  });
}

describe('a portable query', () => {
  onEveryScheduler((scheduler) => {
    const read = () => on(scheduler(), defer(steps.read));

    it('brings its innermost answer, and only to a portable query of its name', async () => {
      const rich = new Map([[1n, new Date(0)]]);
      const work = read().pipe(
        writeEnv(tenant, 'a'),
        writeEnv(extra, rich),
        writeEnv(tenant, 'b'),
        writeEnv(secret, 's'),
      );
      expect(await run(work)).toEqual(['a', rich, 'unset']);
      expect(await run(read().pipe(writeEnv(localTenant, 'stays')))).toEqual(['nobody', undefined, 'unset']);
      expect(await run(on(scheduler(), defer(steps.overrule)).pipe(writeEnv(tenant, 'a')))).toBe('inner');
    });

    it("keeps one task's answers from the next, and from those beside it", async () => {
      const names = Array.from({ length: 12 }, (_, index) => (index % 3 === 2 ? 'nobody' : `tenant ${index}`));
      const each = names.map((name) => (name === 'nobody' ? read() : read().pipe(writeEnv(tenant, name))));
      expect((await run(whenAll(each))).map(([name]) => name)).toEqual(names);
    });

    it("passes a user's adaptor", async () => {
      expect((await run(whenAll([relay(read())]).pipe(writeEnv(tenant, 'a'))))[0][0]).toBe('a');
    });

    it('changes nothing about how the input crosses', async () => {
      const error = new Error('odd', { cause: () => {} });
      const handled = on(scheduler(), justError(error).pipe(uponError(steps.messageOf)));
      const large = on(scheduler(), just(new Uint8Array(5_000_000)).pipe(letValue(steps.lengthOf)));
      expect(await run(whenAll(handled, large).pipe(writeEnv(tenant, 'a')))).toEqual(['odd', ['a', 5_000_000]]);
    });

    it('is named when its answer cannot cross', async () => {
      const error = await thrownBy(read().pipe(writeEnv(extra, () => {})));
      expect(error).toBeInstanceOf(NotPortableError);
      expect(error.message).toContain('portable query ("extra")');
    });
  });

  it('works under syncWait, and beside a moved input', () => {
    const bytes = new Uint8Array(8);
    const work = whenAll(pool.call(steps.lengthOf, transfer(bytes, [bytes.buffer])), processes.call(steps.readTenant));
    expect([syncWait(work.pipe(writeEnv(tenant, 'a'))), bytes.length]).toEqual([[['a', 8], 'a'], 0]);
  });

  it('is one query with others of its name, and checks its options', () => {
    expect(syncWait(readEnv(createQuery('tenant', '', { portable: true })).pipe(writeEnv(tenant, 'a')))).toBe('a');
    expect(syncWait(readEnv(localTenant).pipe(writeEnv(tenant, 'a')))).toBe('nobody');
    expect(syncWait(whenAll(['a', 'b'].map(createQuery).map(readEnv)))).toEqual([0, 1]);
    expect(() => createQuery('a', 1, true as never)).toThrow(/\{ portable: true \}/);
    expect(() => createQuery('a', 1, { portable: 1 as never })).toThrow(/true or false/);
    expect(() => createQuery('a', 1, { remote: true } as never)).toThrow(/no option "remote"/);
  });
});

describe('a job', () => {
  const handle = remoteHandler({ modules });
  const requestWith = (fields: object) => JSON.stringify({ ...stored.queries.data, ...fields });
  const outputOf = async (reply) => decodePayload('reply', JSON.parse(await run<string, unknown>(reply)).output);

  it('is written as stored: with queries in version 2, and with a trace still in version 1', async () => {
    const send = vi.fn(handle);
    const there = remoteScheduler({ modules, send });
    const { traceId, spanId, state } = decodePayload('reply', stored.trace.returnvalue.output) as never;
    const span = trace.wrapSpanContext({ traceId, spanId, traceFlags: 1, traceState: createTraceState(state) });
    await run(on(there, just(1).pipe(letValue(steps.readTenant))).pipe(writeEnv(tenant, 'acme')));
    const fixed = traced('fixed', { tracer: { startSpan: () => span } as never });
    await run(on(there, just(1).pipe(letValue(steps.parentOfTraced))).pipe(fixed));
    await run(on(there, just(1).pipe(letValue(steps.readTenant))));
    const [queries, withTrace, plain] = send.mock.calls.map(([request]) => JSON.parse(request));
    expect([queries, withTrace]).toEqual([stored.queries.data, stored.trace.data]);
    expect([plain.senders, Object.keys(plain)]).toEqual([1, ['senders', 'steps', 'kind', 'input']]);
  });

  describeWithRedis('that is stored', () => {
    const newRig = useRigs();
    it.each(Object.keys(stored))('runs with its %s', async (name) => {
      const { queue, worker } = newRig();
      const { id } = await queue.add(name, stored[name].data);
      worker({ modules });
      await until(async () => (await queue.getJob(id)).finishedOn);
      expect((await queue.getJob(id)).returnvalue).toEqual(stored[name].returnvalue);
    });
  });

  it('cannot overrule an answer that the server has written', async () => {
    expect(await outputOf(handle(requestWith({})).pipe(writeEnv(tenant, 'checked')))).toBe('checked');
  });

  it('does not get a worker to pass on the answer to a query that the worker has not created', async () => {
    const send = vi.fn(handle);
    const onward = remoteHandler({ modules, pool: remoteScheduler({ modules, send }) });
    const queries = encodePayload('queries', [
      ['tenant', 'a'],
      ['admin', true],
    ]);
    expect(await outputOf(onward(requestWith({ queries })))).toBe('a');
    expect(JSON.parse(send.mock.calls[0][0]).queries).toBe('json:[["tenant","a"]]');
  });

  it('has a limit on its answers', async () => {
    const work = on(remoteScheduler({ modules, send: handle }), defer(steps.readTenant));
    expect((await thrownBy(work.pipe(writeEnv(tenant, 'x'.repeat(200_000))))).message).toMatch(
      /"tenant".*limit is 262144/,
    );
  });

  it.each([1, 'json:1', 'json:[1]', 'json:[[1,2]]', encodePayload('', new Array(2 ** 32 - 1)), 'A'.repeat(300_000)])(
    'is refused if its queries are damaged (%#)',
    async (queries) => {
      expect(await outputOf(handle(requestWith({ queries })))).toMatchObject({
        message: expect.stringContaining('"queries"'),
      });
    },
  );

  it.each(['a=1\r\nb: 2', `a=${'1'.repeat(511)}`, 1])(
    'keeps its parent, but not a damaged state (%#)',
    async (state) => {
      const damaged = { ...stored.trace.data.trace, tracestate: state };
      const parent = await outputOf(handle(JSON.stringify({ ...stored.trace.data, trace: damaged })));
      expect(parent).toEqual({
        ...(decodePayload('reply', stored.trace.returnvalue.output) as object),
        state: undefined,
      });
    },
  );

  it.each([
    null,
    1,
    {},
    { traceparent: 1 },
    { traceparent: 'junk' },
    { traceparent: `00-${'0'.repeat(32)}-${'1'.repeat(16)}-01` },
  ])('runs without a parent if its trace is %j', async (trace) => {
    const reply = JSON.parse(await run(handle(JSON.stringify({ ...stored.trace.data, trace }))));
    expect([reply.kind, decodePayload('reply', reply.output)]).toEqual(['value', undefined]);
  });
});

describe('a trace, with no context manager on either side,', () => {
  onEveryScheduler((scheduler) => {
    it('goes on in a span of the step, and not in that of the next', async () => {
      const step = on(scheduler(), defer(steps.parentOfTraced));
      const parents = await run(whenAll(step.pipe(traced('a', { tracer })), step, step.pipe(traced('b', { tracer }))));
      expect(parents).toEqual([idsOf('a'), undefined, idsOf('b')]);
    });
  });
});

describe('a trace, with the SDK registered on both sides,', () => {
  beforeAll(() => {
    provider.register();
    Object.assign(globalThis, { hasProvider: true });
  });
  afterAll(() => (context.disable(), trace.disable()));

  onEveryScheduler((scheduler) => {
    const parents = () => on(scheduler(), defer(steps.parentsOfPlainSpans));
    beforeAll(() => run(on(scheduler(), justFrom(steps.register))));

    it("makes the caller's span the active one, for that task alone", async () => {
      const seen = await run(whenAll(parents().pipe(traced('a')), parents(), parents().pipe(traced('b'))));
      expect(seen).toEqual([idsOf('a'), undefined, idsOf('b')].map((ids) => [ids, ids, ids]));
    });

    it("needs no traced, and keeps the caller's sampling and state", async () => {
      const ids = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16) };
      const under = (traceFlags: number, sender) => {
        const parent = { ...ids, traceFlags, traceState: createTraceState('x=1,y=2') };
        return context.with(trace.setSpanContext(context.active(), parent), () => run(sender));
      };
      expect((await under(1, parents()))[0]).toEqual({ ...ids, state: 'x=1,y=2' });
      const isSampled = on(scheduler(), justFrom(steps.isSampled));
      expect([await under(0, isSampled), await under(1, isSampled)]).toEqual([false, true]);
    });
  });

  it('reaches a stream on the pool', async () => {
    await run(pool.broadcast(steps.register));
    expect(await run(pool.stream(steps.streamedParent).pipe(toArray(), traced('s')))).toEqual([idsOf('s')]);
  });

  describe('on a single worker', () => {
    const lone = new WorkerPool({ threads: 1, concurrency: 2, minThreads: 0 });
    beforeAll(() => run(lone.call(steps.register)));
    afterAll(() => lone.close());

    it("keeps a task's span from the next stream, broadcast or bulk step", async () => {
      const broadcast = lone.broadcast(steps.spanAfterTurn);
      const stream = lone.stream(steps.spansOfItems).pipe(toArray());
      const digits = () => on(lone, just(new Int8Array(3)).pipe(bulk(3, steps.noteSpan)));
      const all = () => whenAll(broadcast, stream, digits());
      const seen = await run(whenAll(all().pipe(traced('a')), all(), all().pipe(traced('b'))));
      const expected = [idsOf('a').spanId, 'none', idsOf('b').spanId].map((id) => [
        [id],
        new Array(40).fill(id),
        new Int8Array(3).fill(id === 'none' ? -1 : parseInt(id.at(-1), 16)),
      ]);
      expect(seen).toEqual(expected);
    });

    it("loads the next task's module outside the span of the last", async () => {
      const late = portableModule(new URL('./fixtures/loaded-late.js', import.meta.url));
      const flags = new Int32Array(new SharedArrayBuffer(16));
      const first = run(lone.call(steps.holdThread, flags).pipe(traced('first')));
      await until(() => Atomics.load(flags, 2));
      const second = run(lone.call(late.spanAtLoad, undefined));
      Atomics.store(flags, 3, 1);
      Atomics.notify(flags, 3);
      expect(await Promise.all([first, second])).toEqual([undefined, undefined]);
    });

    it("tells a task of its stop outside another's span", async () => {
      const flags = new Int32Array(new SharedArrayBuffer(16));
      const controller = new AbortController();
      const stopped = Promise.allSettled([run(lone.call(steps.hearStop, flags), { signal: controller.signal })]);
      await until(() => Atomics.load(flags, 0));
      const other = run(lone.call(steps.holdThread, flags).pipe(traced('other')));
      await until(() => Atomics.load(flags, 2));
      controller.abort();
      Atomics.store(flags, 3, 1);
      Atomics.notify(flags, 3);
      await Promise.all([stopped, other]);
      expect(flags[1]).toBe(-1);
    });
  });
});
