// Loads examples/service on loopback, dropping every third request midway, and then sends it SIGTERM. Prints figures as
// JSON, and fails on a wrong answer, a foreign request id, a growing heap, work left over or an unclean exit.
// Usage: node test/soak/service.js [requests]
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { IDLE, startService } from '../support/service.js';

const SAMPLES = 10;
const CLIENTS = 32;
const LIFETIME = 900_000;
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
  writeFileSync(join(directory, `${index}.txt`), bytes);
  return { name: `${index}.txt`, size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') };
});

// Neither the deadline nor the upstream's delay ever passes, so only a disconnect can end a dropped request.
const service = await startService(['--deadline', String(LIFETIME), '--limit', '10000', directory], {
  nodeArgs: ['--expose-gc', '--import', new URL('./heap-probe.js', import.meta.url).href],
  lifetime: LIFETIME,
});
process.on('exit', () => service.child.kill('SIGKILL'));
const agent = new Agent({ keepAlive: true });
const report = { requests, answered: 0, dropped: 0, wrong: 0, foreignIds: 0 };

async function complete(index) {
  const file = files[index % files.length];
  const id = `request-${index}`;
  const failures = index % 10 === 0 ? 1 : 0;
  const options = { agent, headers: { 'x-request-id': id } };
  const { status, body } = await service.ask(`/files/${file.name}?failures=${failures}`, options);
  const fact = (topic) => ({ text: `${topic} of ${file.name}`, attempt: failures + 1, id });
  report.answered++;
  // The service reads each of these from its AsyncLocalStorage: at every upstream try, and after the file and the pool.
  if (status === 200 && [body, body.owner, body.licence].some((part) => part.id !== id)) report.foreignIds++;
  if (status !== 200 || !isDeepStrictEqual(body, { ...file, id, owner: fact('owner'), licence: fact('licence') })) {
    if (report.wrong++ === 0) console.error(`The first wrong answer, to ${id}:`, status, body);
  }
}

async function drop(index) {
  const rounds = index % 50 === 0 ? 999_999_999 : 1;
  const path = `/files/${files[index % files.length].name}?delay=${LIFETIME}&rounds=${rounds}`;
  // Node sends "100 Continue" as it hands the request to the service, so the work has begun by the time of the drop.
  const request = service.send(path, {
    agent,
    headers: { 'x-request-id': `request-${index}`, expect: '100-continue' },
  });
  request.on('response', () => report.wrong++);
  await once(request, 'continue');
  request.on('error', () => {}); // the hang-up that follows
  if (index % 7 > 0) await pause((index % 7) * 2);
  if (index % 2 === 0) request.socket.resetAndDestroy();
  else request.destroy();
  report.dropped++;
}

const began = performance.now();
const samples = [];
let stats;
for (let next = 0; next < requests;) {
  const end = next + requests / SAMPLES;
  const client = async () => {
    while (next < end) await (next % 3 === 2 ? drop : complete)(next++);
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
console.log(JSON.stringify({ ...report, ms, growth, openFiles, stats, code, exitMs, heap, rss }));
assert.deepEqual([report.wrong, report.foreignIds, openFiles], [0, 0, 0]);
assert.deepEqual(stats, { ...IDLE, answered: report.answered, stopped: report.dropped, refused: 0 });
assert(growth < ALLOWED_GROWTH, `The heap grew by ${growth} bytes`);
assert.deepEqual({ code, signal, stderr }, { code: 0, signal: null, stderr: '' });
