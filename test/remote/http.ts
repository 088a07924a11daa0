// A handler behind a real HTTP server on the loopback interface, and a scheduler that reaches it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { fromPromise, run } from 'senders';
import { remoteHandler, remoteScheduler, type RemoteHandlerOptions } from 'senders/remote';

export async function overHttp(options: RemoteHandlerOptions) {
  const handle = remoteHandler(options);
  const server = createServer((request, response) => {
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    text(request)
      .then((body) => run(handle(body), { signal: gone.signal }))
      .then(
        (reply) => response.end(reply),
        () => response.destroy(),
      );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const send = (body: string) =>
    fromPromise(async (signal) => (await fetch(url, { method: 'POST', body, signal })).text());
  return {
    scheduler: remoteScheduler({ modules: options.modules, send }),
    close: () => server.close().closeAllConnections(),
  };
}
