// The life of the service: what it owns, which requests it admits, and how it drains.
import { Agent, createServer } from 'node:http';
import { CountingScope, ensure, fromEvent, onExit, sleep, stopWhen, taskFn, then, timeout } from 'senders';
import { TimeoutError, uponError, uponStopped } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { describeFile } from './handler.js';
import { disconnection, HttpError, listen, requestId, sendJson } from './http.js';
import { startUpstream } from './upstream.js';

/** Serves until it is stopped. Cleanups run newest first, so requests end before anything that they use is closed. */
export const serve = taskFn(function* ({ directory, port, limit, deadline, drain }, onListening) {
  const io = new IoQueue();
  yield* onExit(() => io.close());
  const pool = new WorkerPool();
  yield* onExit(() => pool.close());
  const upstream = yield* startUpstream();
  yield* onExit(() => upstream.close());
  const agent = new Agent({ keepAlive: true });
  yield* onExit(() => agent.destroy());

  const resources = { directory, io, pool, upstream: { origin: upstream.origin, agent } };
  // Not `withScope`: a stop must not reach the requests until the drain is over, nor one's failure the others.
  const requests = new CountingScope({ onError: console.error });
  const counts = { active: 0, answered: 0, stopped: 0, refused: 0 };
  let draining = false;

  function stats() {
    const { running, queued } = pool.stats();
    return { ...counts, upstreamCalls: upstream.openCalls(), poolTasks: running + queued };
  }

  function admit(request, response) {
    const reply = (count, status, body) => {
      counts[count]++;
      if (draining) response.setHeader('connection', 'close');
      sendJson(response, status, body);
    };
    if (request.url === '/stats') return sendJson(response, 200, stats());
    if (draining || counts.active >= limit) return reply('refused', 503, { error: 'Too busy. Try again later.' });
    counts.active++;
    requests.spawn(
      describeFile(request, resources).pipe(
        timeout(deadline),
        stopWhen(disconnection(request.socket)),
        then((body) => reply('answered', 200, body)),
        uponError((error) => reply('answered', ...explain(error))),
        // Only a client whom the drain cut off is still there to read this.
        uponStopped(() => reply('stopped', 503, { error: 'Shutting down. Try again later.' })),
        ensure(() => void counts.active--),
      ),
    );
  }

  const server = createServer((request, response) => {
    requestId.run(request.headers['x-request-id'] ?? crypto.randomUUID(), admit, request, response);
  });
  const origin = yield* listen(server, port);
  yield* onExit(() => server.closeAllConnections());
  yield* onExit(() => {
    draining = true;
    server.close();
    const cutOff = sleep(drain).pipe(then(() => requests.requestStop()));
    // The join outlasts the cut-off, since it ignores a stop. If the join ends first, it cancels the timer.
    return requests.join().pipe(stopWhen(cutOff));
  });
  onListening(origin);
  yield* fromEvent(server, 'close'); // or fails, with the server's `error` event
});

/** The status and body for an error. An unforeseen one is logged, and its message kept from the client. */
function explain(error) {
  if (error instanceof HttpError) return [error.status, { error: error.message }];
  if (error instanceof TimeoutError) return [504, { error: error.message }];
  console.error(`Request ${requestId.getStore()} failed:`, error);
  return [500, { error: 'Internal error.' }];
}
