import { readFileSync } from 'node:fs';
import { DeadlockError, defer, just, justError, letStopped, letValue, mapConcurrent, never, on } from 'senders';
import { NotPortableError, portable, portableModule, run, StoppedError, syncWait, tap, then } from 'senders';
import { uponError, uponStopped } from 'senders';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { decodePayload } from '../../src/job/payload.js';
import { makeGate, modules, start, steps, thrownBy } from '../bullmq/rig.js';
import { observe, stopped, stoppedSource, value } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { overHttp } from './http.js';

const handle = remoteHandler({ modules });
const through = (send) => remoteScheduler({ modules, send });
const double = (scheduler) => on(scheduler, just(1).pipe(then(steps.double)));

describe('remoteScheduler', () => {
  it('sends consecutive steps as one request, and nothing for coordination alone', async () => {
    const send = vi.fn(handle);
    expect(await run(on(through(send), just(1)))).toBe(1);
    const work = just(1).pipe(then(steps.double), tap(steps.seven), uponError(steps.seven), then(steps.double));
    expect([await run(on(through(send), work)), send.mock.calls.length]).toEqual([4, 1]);
    const pairs = mapConcurrent(['a', 'b'], steps.pair, { concurrency: 2 });
    expect(await run(on(through(handle), pairs))).toEqual([
      ['a', 0],
      ['b', 1],
    ]);
  });

  it('takes a promise or a sender from send, whose own closures stay with the caller', async () => {
    expect(await run(double(through((request) => run(handle(request)))))).toBe(2);
    const piped = (request) =>
      just(request).pipe(
        letValue(handle),
        then((reply) => reply),
      );
    expect(await run(double(through(piped)))).toBe(2);
  });

  it('works under syncWait if its transport does', () => {
    expect(syncWait(double(through(handle)))).toBe(2);
    expect(() => syncWait(double(through((request) => run(handle(request)))))).toThrow(DeadlockError);
  });

  it("fails with the transport's error, and loses no error that was on its way to a handler", async () => {
    const down = new Error('down');
    for (const send of [() => justError(down), () => Promise.reject(down), () => steps.raise(down)])
      expect(await thrownBy(double(through(send)))).toBe(down);
    const first = new Error('first');
    const handled = observe(
      on(
        through(() => justError(down)),
        justError(first).pipe(uponError(steps.messageOf)),
      ),
    );
    expect([await handled.done, handled.suppressed]).toEqual([{ kind: 'error', error: down }, [[first]]]);
  });

  it.each<[unknown, RegExp]>([
    ['<html>502 Bad Gateway</html>', /reply is malformed.*502 Bad Gateway/],
    ['', /not JSON/],
    [new Response(''), /is an object, not a string/],
    ['{"message":"Unauthorized"}', /no format version.*Unauthorized/],
    ['{"senders":9}', /format version 9/],
    ['{"senders":1,"kind":"value"}', /reply is malformed/],
    ['{"senders":1,"kind":"stored"}', /a QueueWorker's/],
    ['{"senders":1,"kind":"value","output":"AAAA"}', /result is malformed/],
  ])('refuses the reply %j', async (reply, message) => {
    const error = await thrownBy(double(through(() => just(reply))));
    expect(error).toBeInstanceOf(NotPortableError);
    expect(error.message).toMatch(message);
  });

  it('sends nothing that a worker would refuse', async () => {
    const send = vi.fn(handle);
    const cases: [step: unknown, input: unknown, RegExp][] = [
      [portable((x) => x), 1, /^remoteScheduler: .*portable\(fn\)/],
      [portableModule('node:os').arch, 1, /not among the scheduler's modules/],
      [steps.identity, new Uint8Array(9 << 20), /limit is 8 MiB/],
    ];
    for (const [step, input, message] of cases)
      expect(await start(through(send), step, input).done).toMatchObject({
        error: { message: expect.stringMatching(message) },
      });
    expect(send).not.toHaveBeenCalled();
  });

  it.each<[unknown, RegExp]>([
    [undefined, /options/],
    [{ send: handle }, /modules: /],
    [{ modules: { math: Math }, send: handle }, /modules.math to be a portableModule/],
    [{ modules }, /send to be a function/],
    [{ modules, send: handle, pool: 1 }, /no option "pool"/],
  ])('refuses bad options (%#)', (options, message) => {
    expect(() => remoteScheduler(options as never)).toThrow(message);
  });
});

describe('a stop', () => {
  it.each(['this thread', 'a pool'])('reaches the step that runs on %s, over HTTP', async (where) => {
    const { scheduler, close } = await overHttp({ modules, pool: where === 'a pool' ? makePool().pool : undefined });
    onTestFinished(close);
    const gate = makeGate();
    const operation = start(scheduler, steps.obey, gate.path);
    await until(gate.started);
    operation.stop();
    expect(await operation.done).toEqual(stopped);
    await until(gate.stopped);
  });

  it('waits for the transport, and keeps a value that comes all the same', async () => {
    const gate = makeGate();
    const operation = start(through(handle), steps.outlast, gate.path);
    await until(gate.started);
    operation.stop();
    expect(await operation.done).toEqual(value('stopped'));
  });

  it('runs its handler once, in a request of its own, which sees the stop', async () => {
    const send = vi.fn(handle);
    const operation = observe(on(through(send), defer(steps.hang).pipe(uponStopped(steps.seven))));
    operation.stop();
    expect(await operation.done).toEqual(value(7));
    expect(send.mock.calls.map(([request]) => JSON.parse(request).steps.map((step) => step.export))).toEqual([
      ['hang'],
      ['seven'],
    ]);
    const waits = observe(on(through(handle), never().pipe(letStopped(steps.hang))));
    waits.stop();
    expect(await waits.done).toEqual(stopped);
  });

  it('does not lose an error whose handler it cuts short', async () => {
    const first = new Error('first');
    const operation = observe(on(through(never), justError(first).pipe(uponError(steps.messageOf))));
    operation.stop();
    expect([await operation.done, operation.suppressed]).toEqual([stopped, [[first]]]);
  });

  it("ends the handler's sender stopped, where steps that stop by themselves make a reply", async () => {
    const requestOf = (name) =>
      JSON.stringify({
        senders: 1,
        steps: [{ module: 'steps', export: name, on: 'value', as: 'let' }],
        kind: 'value',
        input: 'json:1',
      });
    expect(JSON.parse(await run(handle(requestOf('stop'))))).toEqual({ senders: 1, kind: 'stopped' });
    const hanging = observe(handle(requestOf('hang')));
    hanging.stop();
    expect(await hanging.done).toEqual(stopped);
    expect(await observe(handle(requestOf('justSeven')), {}, stoppedSource()).done).toEqual(stopped);
    await expect(run(on(through(handle), defer(steps.stop)))).rejects.toThrow(StoppedError);
  });
});

describe('remoteHandler', () => {
  const stored: Record<string, Record<string, string>> = JSON.parse(
    readFileSync(new URL('../bullmq/fixtures/format-1.json', import.meta.url), 'utf8'),
  );
  const read = ({ output, suppressed, ...others }) => ({
    ...others,
    output: output && decodePayload('output', output),
    suppressed: suppressed && (decodePayload('suppressed', suppressed) as AggregateError).errors,
  });

  it.each(Object.keys(stored))("answers the stored BullMQ job '%s' as its worker did", async (name) => {
    const { data, returnvalue, failedReason } = stored[name];
    const expected = JSON.parse(data).reply ?? JSON.parse(failedReason ?? returnvalue);
    expect(read(JSON.parse(await run(handle(data))))).toEqual(read(expected));
  });

  it.each<[unknown, RegExp]>([
    [{}, /modules: /],
    [{ modules, pool: {} }, /a scheduler/],
    [{ modules, send: handle }, /no option "send"/],
  ])('refuses bad options (%#)', (options, message) => {
    expect(() => remoteHandler(options as never)).toThrow(message);
  });
});
