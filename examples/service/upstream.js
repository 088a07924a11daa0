// A stand-in for another team's service, and the client that calls it.
import { createServer, get } from 'node:http';
import { json } from 'node:stream/consumers';
import { create, defer, justError, letError, retry, then } from 'senders';
import { HttpError, listen, requestId, sendJson } from './http.js';

/** Starts the stand-in. It answers after `delay` milliseconds, and fails the first `failures` tries of a call. */
export const startUpstream = () =>
  defer(() => {
    let openCalls = 0;
    const server = createServer((request, response) => {
      const query = new URLSearchParams(request.url.split('?')[1]);
      const [delay, failures, attempt] = ['delay', 'failures', 'attempt'].map((key) => Number(query.get(key)));
      const text = `${query.get('topic')} of ${query.get('name')}`;
      const body = { text, attempt, id: request.headers['x-request-id'] };
      const timer = setTimeout(() => sendJson(response, attempt > failures ? 200 : 503, body), delay);
      openCalls++;
      response.once('close', () => {
        clearTimeout(timer);
        openCalls--;
      });
    });
    const close = () => server.close().closeAllConnections();
    return listen(server, 0).pipe(then((origin) => ({ origin, close, openCalls: () => openCalls })));
  });

/** One try. A stop destroys the connection, which tells the upstream to give up too. */
const getJson = (url, agent) =>
  create((receiver) => {
    const fail = (error) => receiver.setError(error);
    const request = get(url, { agent, headers: { 'x-request-id': requestId.getStore() } }, (response) => {
      const { statusCode } = response;
      json(response).then(
        (body) => (statusCode === 200 ? receiver.setValue(body) : fail(new Error(`HTTP ${statusCode}`))),
        fail,
      );
    });
    request.on('error', fail);
    return () => void request.destroy();
  });

/** Asks about one topic, in up to three tries. */
export const askUpstream = ({ origin, agent }, topic, query) =>
  defer(() => {
    let attempt = 0;
    return defer(() =>
      getJson(`${origin}/?${new URLSearchParams({ ...query, topic, attempt: ++attempt })}`, agent),
    ).pipe(
      retry({ attempts: 3, delay: 5, jitter: true }),
      letError((cause) => justError(new HttpError(502, 'The upstream failed.', { cause }))),
    );
  });
