// Rounds of spawn, run, whenAll, whenAny and timeout in one open scope, under one long-lived AbortSignal. Prints figures as
// JSON, and fails if the heap grew or a listener stayed. Usage: node --expose-gc test/soak/scope.js [rounds]
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import {
  CountingScope,
  getStopToken,
  just,
  justError,
  letValue,
  microtaskScheduler,
  never,
  readEnv,
  run,
} from 'senders';
import { schedule, sleep, stopWhen, task, then, timeout, TimeoutError, uponError, whenAll } from 'senders';
import { whenAny, withScope } from 'senders';

const HOUR = 3_600_000;
const SAMPLES = 10;
/** Rounds in flight at once. */
const BATCH = 100;
/** Room for compiled code, whatever the rounds: 2 bytes kept a round pass it in a full run, and 40 in one of 30,000. */
const ALLOWED_GROWTH = 1024 * 1024;

const rounds = Number(process.argv[2] ?? 1_000_000);
const batchesPerSample = rounds / SAMPLES / BATCH;
if (!Number.isInteger(batchesPerSample) || batchesPerSample < 1 || !globalThis.gc) {
  console.error(`Usage: node --expose-gc test/soak/scope.js [rounds, a multiple of ${SAMPLES * BATCH}]`);
  process.exit(2);
}

const hop = schedule(microtaskScheduler);
const expiring = never().pipe(
  timeout(0),
  uponError((error) => assert(error instanceof TimeoutError)),
);

/** A token is the head of its ring of listeners. */
function countListeners(token) {
  let count = 0;
  for (let link = token.nextListener; link !== token; link = link.nextListener) count++;
  return count;
}

/** Drives the rounds through `scope`, and samples what is retained while it is still open. */
function soak(scope, signal, report) {
  const round = whenAll(whenAny(hop, sleep(HOUR), never()), just(1)).pipe(
    timeout(HOUR),
    stopWhen(signal),
    then(() => void report.rounds++),
  );
  return task(function* () {
    const tokens = [yield* readEnv(getStopToken), yield* scope.spawnFuture(readEnv(getStopToken))];
    scope.spawn(readEnv(getStopToken).pipe(then((token) => void tokens.push(token))));
    for (let sample = 0; sample < SAMPLES; sample++) {
      for (let batch = 0; batch < batchesPerSample; batch++) {
        for (let spawned = 2; spawned < BATCH; spawned++) scope.spawn(round);
        yield* whenAll(scope.spawnFuture(round), scope.associate(round));
      }
      yield* scope.spawnFuture(expiring);
      globalThis.gc();
      report.heap.push(process.memoryUsage().heapUsed);
      report.listeners.push(
        tokens.reduce((sum, token) => sum + countListeners(token), getEventListeners(signal, 'abort').length),
      );
    }
  });
}

/** Each round is a `run` from an async function: awaited, failing and caught, or left to itself. */
async function soakRuns({ signal, run: runInScope }, _, report) {
  const count = then(() => void report.rounds++);
  const failing = hop.pipe(
    count,
    letValue(() => justError(new RangeError('meant'))),
  );
  const failingAtOnce = just().pipe(
    count,
    letValue(() => justError('meant')),
  );
  const round = whenAny(hop, sleep(HOUR)).pipe(timeout(HOUR), count);
  const token = await runInScope(readEnv(getStopToken));
  for (let sample = 0; sample < SAMPLES; sample++) {
    for (let batch = 0; batch < batchesPerSample; batch++) {
      for (let left = 0; left < BATCH / 2; left++) void runInScope(round);
      await Promise.allSettled([runInScope(failing), runInScope(failingAtOnce)]);
      await Promise.all(Array.from({ length: BATCH / 2 - 2 }, () => run(round, { signal })));
    }
    await runInScope(expiring);
    globalThis.gc();
    report.heap.push(process.memoryUsage().heapUsed);
    report.listeners.push(countListeners(token) + getEventListeners(signal, 'abort').length);
  }
}

const scopes = {
  withScope: (body) => withScope(body),
  runs: (body) => withScope((scope) => body(scope, soakRuns)),
  CountingScope(body) {
    const scope = new CountingScope({ onError: assert.ifError });
    return body(scope).pipe(letValue(() => scope.join()));
  },
};

for (const [name, inScope] of Object.entries(scopes)) {
  const { signal } = new AbortController();
  const report = { rounds: 0, heap: [], listeners: [] };
  const began = performance.now();
  await run(
    inScope((scope, drive = soak) => drive(scope, signal, report)),
    { signal, onSuppressed: assert.ifError },
  );
  const ms = Math.round(performance.now() - began);
  const growth = Math.max(...report.heap) - report.heap[0];
  const listenersLeft = getEventListeners(signal, 'abort').length;
  console.log(JSON.stringify({ scope: name, ms, growth, listenersLeft, ...report }));
  assert.equal(report.rounds, rounds);
  assert(growth < ALLOWED_GROWTH, `${name}: the heap grew by ${growth} bytes`);
  assert.equal(new Set(report.listeners).size, 1, `${name}: listeners piled up while the scope was open`);
  assert.equal(listenersLeft, 0);
}
