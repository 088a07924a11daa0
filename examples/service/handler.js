// The work of one request. It has no code for disconnects, deadlines or shutdown: each is a stop from outside.
import { named, portableModule, withScope } from 'senders';
import { readServedFile } from './files.js';
import { HttpError, requestId } from './http.js';

const compute = portableModule(new URL('./compute.js', import.meta.url));

function parse({ method, url }) {
  if (method !== 'GET') throw new HttpError(405, 'Use GET.');
  const [, encoded, search] = /^\/files\/([^?]*)(.*)$/.exec(url) ?? [];
  if (encoded === undefined) throw new HttpError(404, 'Ask for /files/NAME or /stats.');
  const query = new URLSearchParams(search);
  const count = (key, least) => {
    const text = query.get(key) ?? String(least);
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new HttpError(400, `${key} takes a whole number from ${least}, of up to nine digits.`);
  };
  const numbers = { rounds: count('rounds', 1), delay: count('delay', 0), failures: count('failures', 0) };
  try {
    return { name: decodeURIComponent(encoded), ...numbers };
  } catch {
    throw new HttpError(400, 'Percent-encode the name as UTF-8.');
  }
}

/** Gives a file's size and digest, and what the upstream knows of it. */
export const describeFile = (request, { directory, io, pool, cache }) =>
  withScope(async ({ run, spawnFuture }) => {
    const { name, rounds, delay, failures } = parse(request);
    // This runs beside the steps below. If a step fails, the scope stops it and waits.
    const facts = spawnFuture(cache.get(String(new URLSearchParams({ name, delay, failures }))).pipe(named('look up')));

    const bytes = await run(readServedFile(io, directory, name).pipe(named('read')));
    const size = bytes.length;
    const sha256 = await run(pool.call(compute.digest, bytes, rounds).pipe(named('hash')));
    return { ...(await run(facts)), name, size, sha256, id: requestId.getStore() };
  });
