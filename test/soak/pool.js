// Numbered tasks of every form through tiny rings, with random stops and killed workers. Prints figures as JSON, and fails if a task
// completed other than once or ran twice, a slot, a block or a relayed input leaked, or the heap grew.
// Usage: node --expose-gc test/soak/pool.js [tasks]
//
// Starting a worker takes some 30 ms of a core, so a kill every 2 ms cannot be kept up without a dozen spare cores. The
// kills come in volleys instead: all the workers, one every 2 ms, under full load. Both rates are in the figures.
import assert from 'node:assert/strict';
import { just, on, portable, StopSource, then, WorkerLostError } from 'senders';
import { transfer, WorkerPool } from 'senders/pool';

const THREADS = 4;
const SLOTS = 8;
/** Tasks in flight: more than the slots, so that there is always a backlog. */
const LANES = 32;
const KILL_GAP_MS = 2;
const STALL_MS = 15_000;
const SAMPLES = 10;
/** Room for compiled code, whatever the tasks: one byte kept for each passes it in a full run. */
const ALLOWED_GROWTH = 1024 * 1024;

const tasks = Number(process.argv[2] ?? 10_000_000);
if (!Number.isInteger(tasks / SAMPLES) || tasks < SAMPLES * LANES || !globalThis.gc) {
  console.error(`Usage: node --expose-gc test/soak/pool.js [tasks, a multiple of ${SAMPLES} from ${SAMPLES * LANES}]`);
  process.exit(2);
}
const tasksPerVolley = Math.min(tasks / SAMPLES, 50_000);

let seed = 1;
const random = (bound) => (seed = (seed * 48271) % 0x7fffffff) % bound;

const runs = new Uint8Array(new SharedArrayBuffer(tasks));
const completions = new Uint8Array(tasks);
const pool = new WorkerPool({
  threads: THREADS,
  // Below `threads`, so that the books on idle workers are kept too.
  minThreads: THREADS - 1,
  slots: SLOTS,
  workerData: runs,
  setup: portable((shared) => void (globalThis.runs = shared)),
});
// No public call ends a worker at an arbitrary instruction, or counts slots.
const { workers, slots, tasks: books } = pool.engine;

// The relay has no books that can be read from here, so these follow what it is sent and what workers have taken.
const atRelay = new Set();
const order = workers.order.bind(workers);
workers.order = (message, transferred) => {
  if (message.type === 'hold') atRelay.add(message.key);
  if (message.type === 'drop') atRelay.delete(message.key);
  order(message, transferred);
};
const deliver = pool.engine.deliver.bind(pool.engine);
pool.engine.deliver = (task, ...outcome) => (atRelay.delete(task.order), deliver(task, ...outcome));

/** A value of each form that travels in a way of its own. A result is its input twice, so it needs a larger block. */
const FORMS = [
  (number) => ({ number, text: String(number).padEnd(3000) }),
  (number) => ({ number, text: String(number).padEnd(40_000) }),
  (number) => ({ number, text: String(number), shared: new SharedArrayBuffer(4) }),
  (number) => ({ number, text: String(number), pattern: /cloned/ }),
  (number, moved = new ArrayBuffer(64)) => transfer({ number, text: String(number), moved }, [moved]),
];
const inputOf = (number) => (random(16) === 0 ? FORMS[random(FORMS.length)](number) : number);

const mark = then(
  portable((input) => {
    Atomics.add(globalThis.runs, input.number ?? input, 1);
    return typeof input === 'number' ? input : [input, input.text];
  }),
);

function checkResult(result, number) {
  if (typeof result === 'number') return assert.equal(result, number);
  const [input, text] = result;
  assert.deepEqual([input.number, Number(input.text), Number(text)], [number, number, number]);
}

const counts = { values: 0, stopped: 0, lost: 0 };
const sources = [];
const heap = [];
let started = 0;
let completed = 0;
let onAllCompleted;
const allCompleted = new Promise((resolve) => (onAllCompleted = resolve));
/** Tasks that had not run when they completed, and so never may. */
const mustNotRun = new Uint8Array(tasks);

function complete(lane, number, kind) {
  counts[kind]++;
  completions[number]++;
  if (++completed % (tasks / SAMPLES) === 0) {
    globalThis.gc();
    heap.push(process.memoryUsage().heapUsed);
  }
  if (completed === tasks) onAllCompleted();
  if (started < tasks) start(lane);
  if (random(16) === 0) sources[random(LANES)].requestStop();
}

function start(lane) {
  const number = started++;
  const { token } = (sources[lane] = new StopSource());
  const hasRun = () => Atomics.load(runs, number) > 0;
  const receiver = {
    env: { stopToken: token },
    setValue(value) {
      checkResult(value, number);
      assert(hasRun(), `Task ${number} has a value but never ran`);
      complete(lane, number, 'values');
    },
    setError(error) {
      if (!(error instanceof WorkerLostError)) throw error;
      if (!hasRun()) mustNotRun[number] = 1;
      complete(lane, number, 'lost');
    },
    setStopped() {
      assert(token.stopRequested, `Task ${number} stopped unasked`);
      // The callback does not look at its token, so once it has run there is a value, which a stop may not discard.
      mustNotRun[number] = 1;
      complete(lane, number, 'stopped');
    },
  };
  on(pool, just(inputOf(number)).pipe(mark))
    .connect(receiver)
    .start();
}

const gaps = [];
let kills = 0;
let volley = [];
let lastKill;
let nextVolleyAt = tasksPerVolley;
const killer = setInterval(() => {
  if (volley.length === 0) {
    const ready = workers.staying().filter((worker) => worker.ready);
    if (completed < nextVolleyAt || ready.length === 0) return;
    [volley, lastKill, nextVolleyAt] = [ready, undefined, completed + tasksPerVolley];
  }
  workers.kill(volley.splice(random(volley.length), 1)[0]);
  kills++;
  if (lastKill !== undefined) gaps.push(performance.now() - lastKill);
  lastKill = performance.now();
}, KILL_GAP_MS);

let completedBefore = -1;
const watchdog = setInterval(() => {
  assert(completed > completedBefore, `Stalled after ${completed} tasks: ${JSON.stringify(pool.stats())}`);
  completedBefore = completed;
  if (process.stderr.isTTY) console.error(`${completed} tasks, ${kills} kills`);
}, STALL_MS);

const began = performance.now();
for (let lane = 0; lane < LANES; lane++) start(lane);
await allCompleted;
const elapsed = performance.now() - began;
clearInterval(killer);
clearInterval(watchdog);
const leaks = {
  slotsLeaked: SLOTS - books.freeSlots,
  blocksLeaked: slots.arena.blocksInUse,
  inputsLeaked: atRelay.size,
};
await pool.close();

const count = (array, isWrong) => array.reduce((sum, item, index) => sum + (isWrong(item, index) ? 1 : 0), 0);
const faults = {
  notCompletedOnce: count(completions, (times) => times !== 1),
  ranTwice: count(runs, (times) => times > 1),
  ranAfterCompletion: count(runs, (times, number) => times > 0 && mustNotRun[number] === 1),
  ...leaks,
};
// The first samples are taken while the code warms up.
const heapGrowth = Math.max(...heap.slice(2)) - heap[2];
const figures = {
  tasks,
  seconds: Math.round(elapsed / 100) / 10,
  ...counts,
  kills,
  medianMsBetweenKillsInVolley: Math.round(gaps.sort((a, b) => a - b)[gaps.length >> 1] * 10) / 10,
  meanMsBetweenKills: Math.round(elapsed / kills),
  heapGrowth,
};
console.log(JSON.stringify({ ...figures, ...faults }));
for (const [fault, times] of Object.entries(faults)) assert.equal(times, 0, fault);
assert(heapGrowth < ALLOWED_GROWTH, `The heap grew: ${heap.join(', ')}`);
