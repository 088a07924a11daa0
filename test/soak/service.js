// Loads examples/service on loopback, dropping every third request midway, through three outages of its upstream, and
// then sends it SIGTERM. Prints figures as JSON, and fails on a wrong answer, an error outside an outage, a foreign
// request id, a circuit that does not open and close, a growing heap, work left over or an unclean exit.
// Usage: node test/soak/service.js [requests]
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { linkSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { IDLE, startService } from '../support/service.js';

const SAMPLES = 10;
const CLIENTS = 32;
const LIFETIME = 900_000;
/** How long the upstream stays down once the circuit is open. The example probes after 1,000 ms. */
const OUTAGE = 1500;
const CACHE_CAPACITY = 1000;
/** Room for compiled code and idle connections. In a full run, 30 bytes kept a request pass it. */
const ALLOWED_GROWTH = 2 * 1024 * 1024;

const requests = Number(process.argv[2] ?? 100_000);
if (!Number.isInteger(requests / SAMPLES) || requests < SAMPLES || requests > 1_000_000) {
  console.error(`Usage: node test/soak/service.js [requests, a multiple of ${SAMPLES} up to 1000000]`);
  process.exit(2);
}

const directory = realpathSync(mkdtempSync(join(tmpdir(), 'senders-service-')));
process.on('exit', () => rmSync(directory, { recursive: true }));
const files = Array.from({ length: 17 }, (_, index) => {
  const bytes = Buffer.alloc(index ** 4 * 2, `file ${index}`); // from empty to 128 KiB
  const path = join(directory, `original-${index}`);
  writeFileSync(path, bytes);
  return { path, size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') };
});

// Neither the deadline nor the upstream's delay ever passes, so only a disconnect can end a dropped request.
const limits = ['--deadline', String(LIFETIME), '--limit', '10000', '--tenant', '10000'];
const service = await startService([...limits, directory], {
  nodeArgs: ['--expose-gc', '--import', new URL('./heap-probe.js', import.meta.url).href],
  lifetime: LIFETIME,
});
process.on('exit', () => service.child.kill('SIGKILL'));
const agent = new Agent({ keepAlive: true });
const report = { requests, answered: 0, dropped: 0, wrong: 0, foreignIds: 0, fromCache: 0, outages: 0 };
/** The errors that were given during outages, by status. */
const errors = { 502: 0, 503: 0 };
let droppedInOutages = 0;
/** For each key that has been asked for: its file, who has asked, and whether any of them met an outage. */
const keys = new Map();
/** Odd from just before the upstream goes down until the circuit has been seen closed again. */
let period = 0;
const metOutage = (since) => since % 2 === 1 || since !== period;

/** Three requests in a row share a key. A quarter of them take one of a few hot keys, and the rest a new one. */
function keyOf(index) {
  const group = Math.floor(index / 3);
  return group % 4 === 0 ? group % files.length : group;
}

function register(key, id) {
  if (!keys.has(key)) {
    const name = `${key}.txt`;
    const { path, size, sha256 } = files[key % files.length];
    linkSync(path, join(directory, name));
    // Rare enough that they never make five failures in a row.
    const failures = key % 50 === 25 ? 1 : 0;
    keys.set(key, { file: { name, size, sha256 }, failures, askers: new Set(), metOutage: false });
  }
  keys.get(key).askers.add(id);
  return keys.get(key);
}

function countWrong(id, ...details) {
  if (report.wrong++ === 0) console.error(`The first wrong answer, to ${id}:`, ...details);
}

/** Says whether it is an error that an outage excuses. */
function countError(status, since) {
  const isExcused = status in errors && metOutage(since);
  if (isExcused) errors[status]++;
  return isExcused;
}

function check(id, { status, body }, { file, failures, askers, metOutage }) {
  if (status !== 200) return countWrong(id, status, body);
  // The service reads its ids from its AsyncLocalStorage. An upstream call has that of the request which began the load.
  const { id: loader, attempt } = body.owner ?? {};
  if (body.id !== id || !askers.has(loader) || body.licence?.id !== loader) report.foreignIds++;
  if (loader !== id) report.fromCache++;
  const attempts = metOutage ? [1, 2, 3].slice(failures) : [failures + 1];
  const fact = (topic) => ({ text: `${topic} of ${file.name}`, attempt, id: loader });
  const expected = { ...file, id, owner: fact('owner'), licence: fact('licence') };
  if (!attempts.includes(attempt) || !isDeepStrictEqual(body, expected)) countWrong(id, status, body);
}

/** Asks again after an error during an outage, so that every such request ends with an answer to check. */
async function complete(id, key) {
  const entry = register(key, id);
  for (; ; await pause(50)) {
    const since = period;
    const options = { agent, headers: { 'x-request-id': id, 'x-tenant': key } };
    const answer = await service.ask(`/files/${entry.file.name}?failures=${entry.failures}`, options);
    entry.metOutage ||= metOutage(since);
    if (countError(answer.status, since)) continue;
    report.answered++;
    return check(id, answer, entry);
  }
}

async function drop(id, key, index) {
  const { file, failures } = register(key, id);
  // Some wait for the pool, and leave a load that they may share with others. The rest wait for the upstream.
  const endless = index % 50 === 0 ? 'rounds=999999999' : `delay=${LIFETIME}`;
  const since = period;
  // Node sends "100 Continue" as it hands the request to the service, so the work has begun by the time of the drop.
  const request = service.send(`/files/${file.name}?failures=${failures}&${endless}`, {
    agent,
    headers: { 'x-request-id': id, 'x-tenant': key, expect: '100-continue' },
  });
  request.on('response', ({ statusCode }) => countError(statusCode, since) || countWrong(id, statusCode));
  await once(request, 'continue');
  request.on('error', () => {}); // the hang-up that follows
  if (index % 7 > 0) await pause((index % 7) * 2);
  if (index % 2 === 0) request.socket.resetAndDestroy();
  else request.destroy();
  report.dropped++;
  if (metOutage(since)) droppedInOutages++;
}

/** Takes the upstream down until the circuit has opened and a probe has failed, and then waits until it has closed. */
async function outage(number) {
  period++;
  await service.toggleUpstream();
  // A request of its own, since in a short run the clients may have none left to open and close the circuit with.
  const answered = complete(`outage-${number}`, requests + number);
  await service.reaches({ circuit: 'open' });
  await pause(OUTAGE);
  await service.toggleUpstream();
  await service.reaches({ circuit: 'closed' });
  await answered;
  period++;
  report.outages++;
}

const began = performance.now();
const samples = [];
let stats;
for (let round = 0, next = 0; round < SAMPLES; round++) {
  const end = next + requests / SAMPLES;
  const midway = Math.floor((next + end) / 2);
  const client = async () => {
    while (next < end) {
      const index = next++;
      if (round % 3 === 1 && index === midway) await outage(round);
      await (index % 3 === 2 ? drop : complete)(`request-${index}`, keyOf(index), index);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  stats = await service.reaches(IDLE);
  service.child.send({ directory });
  samples.push((await once(service.child, 'message'))[0]);
}
const loaded = performance.now();

// The clients' idle connections are still open, and must not hold the exit up.
service.child.kill('SIGTERM');
const { code, signal, stderr } = await service.exited;
const exitMs = Math.round(performance.now() - loaded);
agent.destroy();

const heap = samples.map(({ heapUsed }) => heapUsed);
const rss = samples.map((sample) => sample.rss);
const growth = Math.max(...heap.slice(2)) - heap[2]; // the first samples see the code warm up
const openFiles = Math.max(...samples.map((sample) => sample.openFiles));
const ms = Math.round(loaded - began);
const figures = { ...report, errors, droppedInOutages, keys: keys.size };
console.log(JSON.stringify({ ...figures, ms, growth, openFiles, stats, code, exitMs, heap, rss }));
assert.deepEqual([report.wrong, report.foreignIds, openFiles], [0, 0, 0]);
assert.deepEqual(stats, { ...stats, ...IDLE, refused: 0, circuit: 'closed', waiting: [] });
assert(report.outages === 3 && errors[503] > 0, 'The circuit refused nothing');
// Every drop ends as a stop, unless an outage has failed it first.
const failedDrops = report.dropped - stats.stopped;
assert(failedDrops >= 0 && failedDrops <= droppedInOutages, `${failedDrops} drops did not end as stops`);
assert(stats.cached > 0 && stats.cached <= CACHE_CAPACITY, `The cache holds ${stats.cached} values`);
assert(growth < ALLOWED_GROWTH, `The heap grew by ${growth} bytes`);
assert.deepEqual({ code, signal, stderr }, { code: 0, signal: null, stderr: '' });
