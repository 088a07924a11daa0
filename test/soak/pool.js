// Numbered tasks through tiny rings, with random stops and killed workers. Prints figures as JSON, and fails if a task
// completed other than once or ran twice, a slot leaked or the heap grew. Usage: node --expose-gc test/soak/pool.js [tasks]
//
// Starting a worker takes some 30 ms of a core, so a kill every 2 ms cannot be kept up without a dozen spare cores. The
// kills come in volleys instead: the whole crew, one every 2 ms, under full load. Both rates are in the figures.
import assert from 'node:assert/strict';
import { just, on, portable, StopSource, then, WorkerLostError } from 'senders';
import { WorkerPool } from 'senders/pool';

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
const { crew, tasks: books } = pool.engine;

// A Set does not fit in a slot, so it takes the side path in both directions.
const mark = then(
  portable((input) => {
    Atomics.add(globalThis.runs, typeof input === 'number' ? input : [...input][0], 1);
    return input;
  }),
);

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
      assert.equal(typeof value === 'number' ? value : [...value][0], number);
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
  on(pool, just(random(256) === 0 ? new Set([number]) : number).pipe(mark))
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
    const ready = crew.staying().filter((member) => member.ready);
    if (completed < nextVolleyAt || ready.length === 0) return;
    [volley, lastKill, nextVolleyAt] = [ready, undefined, completed + tasksPerVolley];
  }
  crew.kill(volley.splice(random(volley.length), 1)[0]);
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
const slotsLeaked = SLOTS - books.freeSlots;
await pool.close();

const count = (array, isWrong) => array.reduce((sum, item, index) => sum + (isWrong(item, index) ? 1 : 0), 0);
const faults = {
  notCompletedOnce: count(completions, (times) => times !== 1),
  ranTwice: count(runs, (times) => times > 1),
  ranAfterCompletion: count(runs, (times, number) => times > 0 && mustNotRun[number] === 1),
  slotsLeaked,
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
