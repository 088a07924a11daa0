// Real clients and real middleware, against a server on loopback.
import { once } from 'node:events';
import { createServer, get, request } from 'node:http';
import axios from 'axios';
import compression from 'compression';
import { fromPromise, never, run, StoppedError, then, timeout, TimeoutError, whenAny } from 'senders';
import { emit, first, forEach, from, generate, writeTo } from 'senders/sequence';
import { describe, expect, onTestFinished, test } from 'vitest';
import { manualClock, observe, settle, stopped, value } from '../support/observe.js';

/** `/silent` sends nothing, and `/body` the start of a body that never ends. */
async function serve(handler = (incoming, response) => void (incoming.url === '/body' && response.write('start'))) {
  const server = createServer(handler);
  onTestFinished(() => void (server.closeAllConnections(), server.close()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const arrived = once(server, 'request');
  const hungUp = arrived.then(([, response]) => once(response, 'close'));
  return { url: `http://127.0.0.1:${server.address().port}`, arrived, hungUp };
}

const http = axios.create({ proxy: false });
const wrapped = (cause) => Promise.reject(new Error('could not load', { cause }));

const clients = {
  fetch: (url) => fromPromise(async (signal) => (await fetch(url, { signal })).text()),
  'fetch, with its error wrapped': (url) =>
    fromPromise((signal) =>
      fetch(url, { signal })
        .then((response) => response.text())
        .catch(wrapped),
    ),
  'fetch, in Promise.any': (url) =>
    fromPromise((signal) => Promise.any([fetch(url, { signal }).then((response) => response.text())])),
  'node:http': (url) => fromPromise(async (signal) => (await once(get(url, { signal }), 'response'))[0].toArray()),
  axios: (url) => fromPromise((signal) => http.get(url, { signal })),
  'axios, with its error wrapped': (url) => fromPromise((signal) => http.get(url, { signal }).catch(wrapped)),
  'axios over fetch': (url) => fromPromise((signal) => http.get(url, { signal, adapter: 'fetch' })),
};

describe.each(Object.entries(clients))('%s', (_, load) => {
  describe.each(['/silent', '/body'])('from %s', (path) => {
    test('is stopped by timeout', async () => {
      const { url, arrived, hungUp } = await serve();
      const clock = manualClock();
      const running = observe(load(url + path).pipe(timeout(1000)), { clock });
      await arrived;
      for (const timer of clock.timers) timer.fire();
      expect([(await running.done).error, running.suppressed]).toEqual([expect.any(TimeoutError), []]);
      await hungUp;
    });

    test('is stopped by whenAny', async () => {
      const { url, arrived, hungUp } = await serve();
      const winner = fromPromise(() => arrived).pipe(then(() => 'cached'));
      const running = observe(whenAny(load(url + path), winner));
      expect([await running.done, running.suppressed]).toEqual([value('cached'), []]);
      await hungUp;
    });

    test('is stopped by a signal', async () => {
      const { url, arrived, hungUp } = await serve();
      const controller = new AbortController();
      const result = run(load(url + path), { signal: controller.signal }).catch((error) => error);
      await arrived;
      controller.abort('the client left');
      expect([await result, (await result).cause]).toEqual([expect.any(StoppedError), 'the client left']);
      await hungUp;
    });
  });
});

test("axios's own failure stays a failure", async () => {
  const { url } = await serve((_, response) => void response.writeHead(503).end());
  await expect(run(clients.axios(url).pipe(timeout(20_000)))).rejects.toMatchObject({ status: 503 });
});

describe.each(
  Object.entries({
    'a body': async (url) => (await fetch(url)).body,
    'a cloned body': async (url) => (await fetch(url)).clone().body,
    "node:http's response": async (url) => (await once(get(url), 'response'))[0],
    "axios's stream": async (url) => (await http.get(url, { responseType: 'stream' })).data,
  }),
)('the read of %s', (name, open) => {
  test('is ended by a stop', async () => {
    const { url } = await serve();
    const running = observe(from(() => open(`${url}/body`)).pipe(forEach(() => void setImmediate(running.stop))));
    expect([await running.done, running.suppressed]).toEqual([stopped, []]);
  });

  test('can be left early', async () => {
    const { url, hungUp } = await serve();
    const running = observe(from(() => open(`${url}/body`)).pipe(first()));
    expect(String(Buffer.from((await running.done).value))).toBe('start');
    // The original of a clone keeps the connection open.
    if (!name.includes('cloned')) await hungUp.then(settle);
    expect(running.suppressed).toEqual([]);
  });
});

const startsAndHangs = generate(function* () {
  yield* emit('start');
  yield* never();
});

test('a stop ends an upload, and the hang-up that it causes is no failure', async () => {
  const { url, arrived, hungUp } = await serve();
  const running = observe(startsAndHangs.pipe(writeTo(request(url, { method: 'POST' }))));
  await arrived;
  running.stop();
  await hungUp;
  expect([await running.done, running.suppressed]).toEqual([stopped, []]);
});

test.each([
  ['gzip', true],
  ['gzip', false],
  ['identity', true],
  ['identity', false],
])('writeTo goes through compression middleware, as %s with end: %s', async (encoding, end) => {
  const lines = Array.from({ length: 40 }, (_, index) => `${index} `.repeat(20_000));
  let writing;
  const { url } = await serve((incoming, response) =>
    compression()(incoming, response, () => {
      response.setHeader('content-type', 'text/plain');
      const finish = () => void (end || response.end());
      writing = observe(from(lines).pipe(writeTo(response, { end }), then(finish)));
    }),
  );
  const response = await fetch(url, { headers: { 'accept-encoding': encoding } });
  expect(response.headers.get('content-encoding') ?? 'identity').toBe(encoding);
  expect((await response.text()) === lines.join('')).toBe(true);
  expect([await writing.done, writing.suppressed]).toEqual([value(), []]);
});
