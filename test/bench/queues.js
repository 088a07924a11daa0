// RingQueue against LinkedQueue, in nanoseconds for an item pushed and popped. Usage: node test/bench/queues.js [items]
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { LinkedQueue, RingQueue } from 'senders/lockfree';

const QUEUES = { RingQueue, LinkedQueue };
const CAPACITY = 1024;
const ROUNDS = 5;

// Each role returns the sum of what it popped.
const ROLES = {
  produce(queue, items) {
    for (let item = 0; item < items; item++) while (!queue.tryPush(item));
    return 0;
  },
  consume(queue, items) {
    let sum = 0;
    for (let left = items, item; left > 0; left--) {
      while ((item = queue.tryPop()) === undefined);
      sum += item;
    }
    return sum;
  },
  both(queue, items) {
    let sum = 0;
    for (let item = 0; item < items; item++) {
      queue.tryPush(item);
      sum += queue.tryPop();
    }
    return sum;
  },
};

const WORKLOADS = {
  'one thread': ['both'],
  'two threads, producer and consumer': ['produce', 'consume'],
  'two threads, each pushes and pops': ['both', 'both'],
};

/** Fresh threads for each queue, so that neither runs code compiled for the other. The first round is a warm-up. */
async function measure(name, roles, items) {
  const { buffer } = new QUEUES[name](CAPACITY);
  const workers = roles.map((role) => new Worker(new URL(import.meta.url), { workerData: { name, buffer, role } }));
  const producers = roles.filter((role) => role !== 'consume').length;
  const times = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const began = performance.now();
    for (const worker of workers) worker.postMessage(items);
    const sums = await Promise.all(workers.map((worker) => once(worker, 'message')));
    if (round > 0) times.push(((performance.now() - began) * 1e6) / (items * producers));
    assert.equal(
      sums.reduce((total, [sum]) => total + sum, 0),
      (producers * items * (items - 1)) / 2,
    );
  }
  await Promise.all(workers.map((worker) => worker.terminate()));
  return Math.round(times.sort((a, b) => a - b)[ROUNDS >> 1]);
}

async function main(items) {
  if (!Number.isInteger(items) || items < 1 || items > 5e7) {
    console.error('Usage: npm run bench:queues -- [items a round, from 1 to 50000000]');
    process.exit(2);
  }
  const table = {};
  for (const [title, roles] of Object.entries(WORKLOADS)) {
    table[title] = {};
    for (const name of Object.keys(QUEUES)) table[title][name] = await measure(name, roles, items);
  }
  console.log(
    `ns an item, median of ${ROUNDS} rounds; Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`,
  );
  console.table(table);
}

if (isMainThread) {
  await main(Number(process.argv[2] ?? 1_000_000));
} else {
  const queue = QUEUES[workerData.name].from(workerData.buffer);
  parentPort.on('message', (items) => parentPort.postMessage(ROLES[workerData.role](queue, items)));
}
