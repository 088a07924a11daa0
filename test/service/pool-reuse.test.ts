import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import fc from 'fast-check';
import { fromPromise, intoOutcome, just, justError, justStopped, mapConcurrent, never, run, sleep } from 'senders';
import { letValue, stoppedAsError, StoppedError, syncWait, timeout, TimeoutError, uponStopped, whenAll } from 'senders';
import { whenAny, withScope } from 'senders';
import { ResourcePool } from 'senders/service';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { error, fail, observe, value } from '../support/observe.js';
import { numbers } from './support.js';

const failure = new Error('meant');

describe('by default', () => {
  test.each([
    ['a value', () => just(), 'kept'],
    ['a throw', () => fail(failure), 'kept'],
    ['a rejection', async () => fail(failure), 'kept'],
    ['an error that is no object', () => justError(undefined), 'kept'],
    ['a stop of its own', () => justStopped(), 'destroyed'],
    ['a timeout inside', () => never().pipe(timeout(0)), 'destroyed'],
    ['a wrapped timeout', () => fail(new Error('query', { cause: new TimeoutError() })), 'destroyed'],
    ["the platform's timeout", () => once(new EventTarget(), 'reply', { signal: AbortSignal.timeout(0) }), 'destroyed'],
    ['timeouts in an AggregateError', () => Promise.any([Promise.reject(new TimeoutError())]), 'destroyed'],
    ['an error that cannot be read', () => justError(Object.defineProperty({}, 'name', { get: fail })), 'destroyed'],
    ['a run that was stopped', async () => fail(new StoppedError()), 'destroyed'],
  ])('after %s', async (_, work, fate) => {
    const { pool, destroyed } = numbers();
    await observe(pool.use(work)).done;
    expect([destroyed, syncWait(pool.use(just))]).toEqual(fate === 'kept' ? [[], 1] : [[1], 2]);
  });

  test.each([
    ['obeys', never(), [1]],
    ["fails with a driver's own error", never().pipe(stoppedAsError(failure)), [1]],
    ['gives a value all the same', never().pipe(uponStopped(() => 'done')), []],
  ])('after a stop, work that %s', (_, work, expected) => {
    const { pool, destroyed } = numbers();
    observe(pool.use(() => work)).stop();
    expect(destroyed).toEqual(expected);
  });

  test('the caller does not wait for the destroy, even where no promise can settle', () => {
    const { pool } = numbers({ destroy: () => new Promise(() => {}) });
    expect(() => syncWait(pool.use(never).pipe(timeout(1)))).toThrow(TimeoutError);
  });
});

describe('reuse', () => {
  test('hears each outcome, and its answer replaces the rule', () => {
    const reuse = vi.fn(({ kind }) => kind === 'stopped');
    const { pool, destroyed } = numbers({ reuse });
    for (const work of [justStopped, just, () => justError(failure)]) observe(pool.use(work));
    expect(reuse.mock.calls).toEqual([[{ kind: 'stopped' }], [value(1)], [error(failure)]]);
    expect(destroyed).toEqual([1, 2]);
  });

  test('may be async, and the caller does not wait for it', async () => {
    const { pool, destroyed } = numbers({ reuse: async () => false });
    expect(syncWait(pool.use(just))).toBe(1);
    expect([await run(pool.use(just)), destroyed[0]]).toEqual([2, 1]);
  });

  test("that throws has the resource destroyed, and leaves the caller's outcome alone", () => {
    const { pool, destroyed } = numbers({ reuse: () => fail(failure) });
    const { outcomes, suppressed } = observe(pool.use(just));
    expect([outcomes, suppressed, destroyed]).toEqual([[value(1)], [[failure]], [1]]);
  });
});

/** A server that answers each line in turn, after the delay that the line asks for, and a pool of connections to it. */
async function echoPool(options?) {
  const sockets = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    let last = Promise.resolve();
    const answer = async (line) => {
      const { ms, fault } = JSON.parse(line);
      await run(sleep(ms));
      if (fault === 'hang up') socket.destroy();
      else socket.write(`${line}\n`);
    };
    createInterface(socket)
      .on('error', () => {})
      .on('line', (line) => (last = last.then(() => answer(line))));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const pool = new ResourcePool({
    size: 4,
    create: async () => {
      const socket = connect({ port: (server.address() as AddressInfo).port, host: '127.0.0.1', noDelay: true });
      await once(socket, 'connect');
      return socket.on('error', () => {});
    },
    validate: (socket) => !socket.destroyed,
    destroy: (socket) => void socket.destroy(),
    ...options,
  });
  onTestFinished(async () => {
    await pool.close();
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return pool;
}

/** As a simple driver does, it takes the next reply for its own. */
const ask = (socket, request) =>
  fromPromise(async (signal) => {
    socket.write(`${JSON.stringify(request)}\n`);
    const [reply] = await Promise.race([once(socket, 'data', { signal }), once(socket, 'close', { signal })]);
    if (!reply) throw new Error('hung up');
    return JSON.parse(String(reply).split('\n')[0]).id;
  }).pipe(letValue((id) => (request.fault === 'refuse' && id === request.id ? justError(failure) : just(id))));

const ways = {
  patient: (use, query) => use(query),
  'timeout outside': (use, query, ms) => use(query).pipe(timeout(ms)),
  'timeout inside': (use, query, ms) => use((socket) => query(socket).pipe(timeout(ms))),
  hedged: (use, query, ms) => whenAny(use(query), sleep(ms).pipe(letValue(() => use(query)))),
  'a sibling fails': (use, query, ms) =>
    whenAll(use(query), sleep(ms).pipe(letValue(() => justError(failure)))).pipe(letValue(([id]) => just(id))),
  'a scope leaves it behind': (use, query, ms) =>
    withScope(({ run }) => Promise.race([run(use(query)), run(sleep(ms)).then(() => fail(failure))])),
  'a signal inside': (use, query, ms) => use((socket) => run(query(socket), { signal: AbortSignal.timeout(ms) })),
};

async function misdeliveries(pool, count) {
  const anyCall = fc.record({
    way: fc.constantFrom(...Object.keys(ways)),
    ms: fc.nat(4),
    patience: fc.nat(5),
    fault: fc.constantFrom(undefined, undefined, undefined, 'hang up', 'refuse'),
  });
  const calls = fc.sample(anyCall, { seed: 28, numRuns: count, unbiased: true });
  const send = ({ way, patience, ...request }, id) =>
    ways[way](
      (work) => pool.use(work),
      (socket) => ask(socket, { ...request, id }),
      patience,
    ).pipe(intoOutcome());
  const outcomes = await run(mapConcurrent(calls, send, { concurrency: 5 }), { onSuppressed() {} });
  const replies = outcomes.flatMap(({ kind, value }, id) => (kind === 'value' ? [value === id] : []));
  return { right: replies.filter(Boolean).length, wrong: replies.filter((isRight) => !isRight).length };
}

describe('on real sockets, under timeouts, races and failures', () => {
  test('no reply reaches the wrong caller', async () => {
    const { right, wrong } = await misdeliveries(await echoPool(), 1000);
    expect(wrong).toBe(0);
    expect(right).toBeGreaterThan(50);
  });

  test('some would, if every connection were lent again', async () => {
    expect((await misdeliveries(await echoPool({ reuse: () => true }), 200)).wrong).toBeGreaterThan(0);
  });
});
