// The life of the service: what it owns, which requests it admits, and how it drains.
import { createServer } from 'node:http';
import { CountingScope, fromEvent, listWaiting, named, onExit, QueueFullError, run, taskFn, then } from 'senders';
import { timeout, TimeoutError, uponError, uponStopped } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { CircuitOpenError, Limiter } from 'senders/service';
import { describeFile } from './handler.js';
import { disconnection, HttpError, listen, requestId, sendJson } from './http.js';
import { standIn, standInState, upstreamClient } from './upstream.js';

/** Serves until it is stopped. Cleanups run newest first, so requests end before anything that they use is closed. */
export const serve = taskFn(function* ({ directory, port, limit, tenant, deadline, drain }, onListening) {
  const io = new IoQueue();
  yield* onExit(() => io.close());
  const pool = new WorkerPool();
  yield* onExit(() => pool.close());
  const upstream = upstreamClient(yield* listen(standIn, 0), deadline / 2);
  yield* onExit(() => standIn.close().closeAllConnections());

  const admission = new Limiter({ concurrency: limit, perKey: tenant, maxQueue: 0 });
  // Not `withScope`: a stop must not reach the requests until the drain is over, nor one's failure the others.
  const requests = new CountingScope();
  const counts = { answered: 0, stopped: 0, refused: 0 };

  function stats() {
    const { running, queued } = pool.stats();
    const load = { active: admission.active, poolTasks: running + queued };
    return { ...counts, ...load, ...standInState, ...upstream.stats(), waiting: listWaiting() };
  }

  function admit(request, response) {
    if (request.url === '/stats') return sendJson(response, 200, stats());
    const reply = (count, status, body) => {
      counts[count]++;
      if (!server.listening) response.setHeader('connection', 'close');
      sendJson(response, status, body);
    };
    const turnAway = () => reply('stopped', 503, { error: 'Shutting down. Try again later.' });
    // A real service would take the tenant from credentials that it has checked.
    const key = request.headers['x-tenant'] ?? 'anonymous';
    const handling = describeFile(request, { directory, io, pool, cache: upstream.cache });
    const work = admission.withPermit(handling, { key }).pipe(
      named(`${key}: ${request.url}`),
      timeout(deadline),
      then((body) => reply('answered', 200, body)),
      uponError((error) => reply(error instanceof QueueFullError ? 'refused' : 'answered', ...explain(error))),
      uponStopped(turnAway), // only a client whom the drain cut off is still there to read it
    );
    // An error is suppressed if a sibling failed first, or a stop came between tries. Only the unforeseen are logged.
    const options = { signal: disconnection(request.socket), onSuppressed: (errors) => errors.forEach(explain) };
    run(requests.associate(work), options).catch(turnAway); // a scope that is draining starts nothing
  }

  const server = createServer((request, response) => {
    requestId.run(request.headers['x-request-id'] ?? crypto.randomUUID(), admit, request, response);
  });
  const origin = yield* listen(server, port);
  // `close` ends the connections that are idle. Nothing waits for it, for any other may stay open as long as its client likes.
  yield* onExit(() => server.closeAllConnections());
  yield* onExit(() => requests.drain(drain));
  yield* onExit(() => void server.close());
  onListening(origin);
  yield* fromEvent(server, 'close'); // or fails, with the server's `error` event
});

/** The status and body for an error. An unforeseen one is logged, and its message kept from the client. */
function explain(error) {
  if (error instanceof HttpError) return [error.status, { error: error.message }];
  if (error instanceof TimeoutError) return [504, { error: error.message }];
  if (error instanceof QueueFullError) return [503, { error: 'Too busy. Try again later.' }];
  if (error instanceof CircuitOpenError) return [503, { error: 'The upstream is down. Try again later.' }];
  console.error(`Request ${requestId.getStore()} failed:`, error);
  return [500, { error: 'Internal error.' }];
}
