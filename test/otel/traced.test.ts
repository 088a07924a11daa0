import { runInNewContext } from 'node:vm';
import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import {
  ensure,
  eventLoopScheduler,
  just,
  justError,
  justFrom,
  letError,
  letValue,
  microtaskScheduler,
  Mutex,
  never,
  on,
  run,
  schedule,
  sleep,
  syncWait,
  then,
  timeout,
  TimeoutError,
  whenAll,
  withScope,
} from 'senders';
import { traced } from 'senders/otel';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { queue } from '../io/support.js';
import { fail, observe } from '../support/observe.js';
import { control, makePool } from '../support/pools.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const tracer = provider.getTracer('test');
const spans = () => exporter.getFinishedSpans();
const nameOf = (id?: string) => spans().find((span) => span.spanContext().spanId === id)?.name;
const parents = () => Object.fromEntries(spans().map((span) => [span.name, nameOf(span.parentSpanContext?.spanId)]));
/** A span such as an instrumented library makes. */
const mark = (name) => tracer.startSpan(name).end();

beforeEach(() => exporter.reset());

it('nests spans without a context manager', async () => {
  await run(
    sleep(1).pipe(
      letValue(() => just().pipe(traced('inner', { tracer }))),
      traced('outer', { tracer }),
    ),
  );
  expect(parents()).toStrictEqual({ inner: 'outer', outer: undefined });
});

it('refuses bad arguments', () => {
  expect(() => traced(undefined)).toThrow(/^traced: expected the span's name/);
  expect(() => traced('a', { tracer: provider as never })).toThrow(/^traced: expected a tracer.*getTracer/);
  expect(() => traced('a')(1 as never)).toThrow(/^traced: expected a sender/);
});

describe('with the SDK registered', () => {
  beforeAll(() => provider.register());
  afterAll(() => (context.disable(), trace.disable()));

  const waits = {
    nothing: () => just(),
    'the microtask queue': () => schedule(microtaskScheduler),
    'the event loop': () => schedule(eventLoopScheduler),
    'a timer': () => sleep(1),
    'a lock': () => new Mutex().withLock(sleep(1)),
    'the pool': () => makePool().call(control.whichThread),
    'the I/O queue': () => queue().stat(import.meta.filename),
  };

  it.each(Object.keys(waits))('gives siblings the right parents across %s, in run and syncWait', async (name) => {
    const wait = waits[name]();
    const branch = (id) =>
      wait.pipe(
        then(() => mark(`${id} callback`)),
        letValue(() => wait.pipe(traced(`${id} child`))),
        traced(id),
        then(() => mark(`after ${id}`)),
      );
    const work = whenAll(branch('a'), branch('b')).pipe(
      traced('root'),
      then(() => mark('after root')),
    );
    for (const consume of [run, syncWait]) {
      exporter.reset();
      await tracer.startActiveSpan('caller', async (span) => (await consume(work), span.end()));
      expect(parents()).toStrictEqual({
        ...{ caller: undefined, root: 'caller', 'after root': 'caller' },
        ...{ a: 'root', 'a callback': 'a', 'a child': 'a', 'after a': 'root' },
        ...{ b: 'root', 'b callback': 'b', 'b child': 'b', 'after b': 'root' },
      });
    }
  });

  it('leaves the steps around it on the pool', async () => {
    const step = then(control.whichThread);
    const inner = just().pipe(step, traced('inner'));
    const threads = await run(on(makePool().pool, whenAll(inner, inner.pipe(step))).pipe(traced('outer')));
    expect(threads).toEqual([threads[0], threads[0]]);
    expect(threads[0]).not.toBe(await run(justFrom(control.whichThread)));
    expect(parents()).toStrictEqual({ inner: 'outer', outer: undefined });
  });

  it('is the parent of what is spawned, and of cleanup after a stop', async () => {
    const spawning = withScope((scope) => just(scope.spawn(sleep(1).pipe(traced('spawned')))));
    const stopping = never().pipe(
      ensure(() => mark('cleanup')),
      traced('stopped'),
      timeout(1),
    );
    await run(spawning.pipe(traced('nursery')));
    await expect(run(stopping)).rejects.toBeInstanceOf(TimeoutError);
    expect(parents()).toStrictEqual({ spawned: 'nursery', nursery: undefined, cleanup: 'stopped', stopped: undefined });
  });

  it.each([new RangeError('boom'), 'boom'])('tells a value, a stop and the error %o apart', async (boom) => {
    const work = whenAll(
      just().pipe(traced('value')),
      never().pipe(traced('stopped')),
      justError(boom).pipe(traced('error')),
    );
    await expect(run(work)).rejects.toBe(boom);
    const summaries = spans().map(({ name, attributes, status, events }) => [
      name,
      attributes['senders.outcome'],
      status,
      events.map((event) => event.attributes['exception.message']),
    ]);
    expect(summaries).toEqual([
      ['value', 'value', { code: SpanStatusCode.UNSET }, []],
      ['error', 'error', { code: SpanStatusCode.ERROR, message: 'boom' }, ['boom']],
      ['stopped', 'stopped', { code: SpanStatusCode.UNSET }, []],
    ]);
  });

  class NotFound extends Error {}
  const unreadable = Object.defineProperty(new RangeError(), 'message', { get: () => fail(new Error('no')) });

  it.each<[string, unknown, string, string | undefined]>([
    ['a built-in error', new TypeError('t'), 'TypeError', 't'],
    ['a plain error', new Error('e'), 'Error', 'e'],
    ['a subclass with no name', new NotFound('n'), 'NotFound', 'n'],
    ["one of the library's", new TimeoutError('late'), 'TimeoutError', 'late'],
    ['a system error', Object.assign(new Error('gone'), { code: 'ENOENT' }), 'ENOENT', 'gone'],
    ['a DOMException, whose code is a number', new DOMException('d', 'DataCloneError'), 'DataCloneError', 'd'],
    ['an error of another realm', runInNewContext('new RangeError("far")'), 'RangeError', 'far'],
    ['one whose message throws', unreadable, 'RangeError', undefined],
    ['a record', { code: 'E_QUOTA', message: 'over' }, 'E_QUOTA', 'over'],
    ['an object with no prototype', Object.create(null), '_OTHER', 'an object'],
    ['text', 'why', '_OTHER', 'why'],
    ['a number', 7, '_OTHER', '7'],
    ['undefined', undefined, '_OTHER', 'undefined'],
  ])('records the type and message of %s', async (_, thrown, type, message) => {
    const { done, suppressed } = observe(justError(thrown).pipe(traced('failed')));
    await done;
    const [{ attributes, status, events }] = spans();
    expect([attributes['error.type'], status, suppressed]).toEqual([type, { code: SpanStatusCode.ERROR, message }, []]);
    expect(events).toHaveLength(1);
    expect([events[0].attributes['exception.type'], events[0].attributes['exception.message']]).toEqual([
      type,
      message,
    ]);
  });

  it('sets error.type only for an error', async () => {
    await run(
      never().pipe(
        traced('stopped'),
        timeout(1),
        letError(() => just()),
        traced('value'),
      ),
    );
    expect(spans().map(({ attributes }) => 'error.type' in attributes)).toEqual([false, false]);
  });

  it('makes one span for each run, with the options', async () => {
    const work = just(1).pipe(traced('a', { kind: SpanKind.CLIENT, attributes: { id: 7 } }));
    expect(spans()).toEqual([]);
    expect(await run(whenAll(work, work))).toEqual([1, 1]);
    expect(spans().map(({ kind, attributes }) => [kind, attributes.id])).toEqual(Array(2).fill([SpanKind.CLIENT, 7]));
  });

  it('nests deeply in constant stack', async () => {
    let work = sleep(0);
    for (let depth = 0; depth < 3000; depth++) work = work.pipe(traced('level'));
    await run(work);
    expect(spans()).toHaveLength(3000);
  });
});
