// The boundary between node:http and senders.
import { AsyncLocalStorage } from 'node:async_hooks';
import { defer, fromEvent, then, unstoppable } from 'senders';

const LOOPBACK = '127.0.0.1';

/** The id of the request whose work is running. */
export const requestId = new AsyncLocalStorage();

/** An error whose message is meant for the client. */
export class HttpError extends Error {
  constructor(status, message, options) {
    super(message, options);
    this.status = status;
  }
}

/** Starts a server on loopback, and sends its origin. A stop waits, or nobody would know to close the server. */
export const listen = (server, port) =>
  defer(() => fromEvent(server.listen(port, LOOPBACK), 'listening')).pipe(
    unstoppable(),
    then(() => `http://${LOOPBACK}:${server.address().port}`),
  );

const signals = new WeakMap();

/** Aborts when a connection closes. A response's own `close` event never comes if it is pipelined behind another. */
export function disconnection(socket) {
  if (!signals.has(socket)) {
    const controller = new AbortController();
    socket.once('close', () => controller.abort());
    signals.set(socket, controller.signal);
  }
  return signals.get(socket);
}

export function sendJson(response, status, body) {
  response.statusCode = status;
  response.setHeader('content-type', 'application/json');
  if (status === 405) response.setHeader('allow', 'GET');
  if (status === 503) response.setHeader('retry-after', '1');
  response.end(`${JSON.stringify(body)}\n`);
}
