// Calls the `loadAll` of one of the README's examples against a loopback server, and prints when each thing happened.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';

const { loadAll } = await import(pathToFileURL(process.argv[2]));

/** `/slow` is never answered, and `/broken` loses its connection once `/slow` is under way. Any other path is echoed. */
async function attempt(paths) {
  const server = createServer(async ({ url, socket }, response) => {
    if (url === '/slow') {
      server.emit('slow');
      socket.once('close', () => server.emit('cancelled', elapsed()));
    } else if (url === '/broken') {
      await slowArrived;
      socket.destroy();
    } else {
      response.end(JSON.stringify(url));
    }
  });
  const slowArrived = once(server, 'slow');
  const cancelled = paths.includes('/slow') ? once(server, 'cancelled') : [];
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const start = performance.now();
  const elapsed = () => performance.now() - start;
  const urls = paths.map((path) => `http://127.0.0.1:${server.address().port}${path}`);
  const result = await loadAll(urls).catch((error) => error.name);
  const settledAt = elapsed();
  const [cancelledAt] = await cancelled;
  server.close().closeAllConnections();
  return { result, settledAt, cancelledAt };
}

const [success, failure, timeout] = await Promise.all([['/a', '/b'], ['/slow', '/broken'], ['/slow']].map(attempt));
console.log(JSON.stringify({ success, failure, timeout }));
