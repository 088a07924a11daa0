// A stand-in for another team's service, and the client that calls it.
import { createServer, get } from 'node:http';
import { json } from 'node:stream/consumers';
import { create, defer, named, retry, timeout, whenAll } from 'senders';
import { Cache, CircuitBreaker, CircuitOpenError, Limiter } from 'senders/service';
import { HttpError, requestId, sendJson } from './http.js';

export const standInState = { upstreamCalls: 0, upstreamDown: false };
process.on('SIGUSR2', () => (standInState.upstreamDown = !standInState.upstreamDown));

/** Answers after `delay` milliseconds. It fails the first `failures` tries of a call, and every try while it is down. */
export const standIn = createServer(({ url, headers }, response) => {
  const { topic, name, delay, failures, attempt } = Object.fromEntries(new URLSearchParams(url.split('?')[1]));
  const body = { text: `${topic} of ${name}`, attempt: Number(attempt), id: headers['x-request-id'] };
  const status = standInState.upstreamDown || body.attempt <= Number(failures) ? 503 : 200;
  const timer = setTimeout(() => sendJson(response, status, body), Number(delay));
  standInState.upstreamCalls++;
  response.once('close', () => {
    clearTimeout(timer);
    standInState.upstreamCalls--;
  });
});

/** One call. A stop destroys the connection, which tells the upstream to give up too. */
const getJson = (url) =>
  create((receiver) => {
    const fail = (cause) => receiver.setError(new HttpError(502, 'The upstream failed.', { cause }));
    const request = get(url, { headers: { 'x-request-id': requestId.getStore() } }, (response) => {
      json(response).then((body) => (response.statusCode === 200 ? receiver.setValue(body) : fail(body)), fail);
    });
    request.on('error', fail);
    return () => void request.destroy();
  });

/** From the outside in: a cache by query string, retries, a breaker, a limit on calls, and a timeout for each. */
export function upstreamClient(origin, callTimeout) {
  const limiter = new Limiter({ concurrency: 16 });
  let openings = 0;
  const onChange = (state) => state === 'open' && openings++;
  const breaker = new CircuitBreaker({ failures: 5, resetAfter: 1000, onChange });
  const call = (query) =>
    limiter.withPermit(getJson(`${origin}/?${query}`).pipe(timeout(callTimeout))).pipe(named('upstream call'));
  const tryBoth = (query) =>
    breaker.guard(whenAll({ owner: call(`${query}&topic=owner`), licence: call(`${query}&topic=licence`) }));
  const retries = retry({ attempts: 3, delay: 5, jitter: true, when: (error) => !(error instanceof CircuitOpenError) });
  const load = (query) => {
    let attempt = 0;
    return defer(() => tryBoth(`${query}&attempt=${++attempt}`)).pipe(retries);
  };
  const cache = new Cache(load, { ttl: 60_000, capacity: 1000 });
  const stats = () => ({
    upstreamWaiting: limiter.waiting,
    circuit: breaker.state,
    openings,
    cached: cache.size,
    ...cache.stats(),
  });
  return { cache, stats };
}
