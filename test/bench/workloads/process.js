import { equal } from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { beats, blockingLoop, inFlight, sumBelow } from './drive.js';
import { cores, POOL_WARM_MS, tasks } from './pool-peers.js';

const load = async () => ({ ...(await import('senders')), ...(await import('senders/process')) });

const running = (width) => ({
  name: `Processes, ${width === 1 ? 'one program at a time' : `${width} programs at a time`}`,
  per: 'program',
  size: 100,
  expected: sumBelow,
  targets: [beats(0.834, 'execFile')],
  contenders: {
    async senders(size) {
      const { exec, run } = await load();
      return inFlight(width, size, async (n) => Number((await run(exec('echo', [`${n}`]))).stdout));
    },
    execFile(size) {
      const start = promisify(execFile);
      return inFlight(width, size, async (n) => Number((await start('echo', [`${n}`])).stdout));
    },
  },
});

/** Each contender sums the numbers that `seq` prints, and checks how it ended. */
const liveLines = (name, consume) => {
  const count = (size) => ['0', `${size - 1}`];
  const withReadline = (read) => (size) => ({
    async run() {
      const child = spawn('seq', count(size));
      const [sum, [code]] = await Promise.all([
        read(createInterface({ input: child.stdout, crlfDelay: Infinity })),
        once(child, 'close'),
      ]);
      return code === 0 ? sum : NaN;
    },
  });
  return {
    name,
    per: 'line',
    size: 500_000,
    expected: sumBelow,
    targets: [beats(1, 'readline, events', 'readline, for await')],
    contenders: {
      async senders(size) {
        const [library, { reduce }] = [await load(), await import('senders/sequence')];
        const total = library.execLines('seq', count(size)).pipe(reduce((sum, { text }) => sum + Number(text), 0));
        return { run: () => library[consume](total) };
      },
      'readline, events': withReadline(async (lines) => {
        let sum = 0;
        await once(
          lines.on('line', (text) => (sum += Number(text))),
          'close',
        );
        return sum;
      }),
      'readline, for await': withReadline(async (lines) => {
        let sum = 0;
        for await (const text of lines) sum += Number(text);
        return sum;
      }),
    },
  };
};

const MEGABYTE = 1e6;

const piping = {
  name: 'Processes, 200 MB through a pipe',
  per: 'MB',
  size: 200,
  expected: (size) => size * MEGABYTE,
  targets: [beats(0.834, 'sh')],
  contenders: {
    async senders(size) {
      const { execPipe, run } = await load();
      const counting = execPipe([['head', '-c', `${size * MEGABYTE}`, '/dev/zero'], ['cat'], ['wc', '-c']]);
      return { run: async () => Number((await run(counting)).stdout) };
    },
    sh(size) {
      const script = `head -c ${size * MEGABYTE} /dev/zero | cat | wc -c`;
      return { run: async () => Number((await promisify(execFile)('sh', ['-c', script])).stdout) };
    },
  },
};

const WIDE_LINE = 'x'.repeat(999);

/** The most that live memory grows while a reader takes that many megabytes, from a program that never pauses. */
const slowReader = (megabytes) => {
  const liveBytes = () => (globalThis.gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
  const measuring = (read) => ({
    async measure() {
      let [lines, most] = [0, 0];
      const before = liveBytes();
      const pause = async () => (await delay(10), void (most = Math.max(most, liveBytes() - before)));
      await read(['-c', `yes ${WIDE_LINE} | head -n ${megabytes * 1000}`], () =>
        ++lines % 2000 ? undefined : pause(),
      );
      equal(lines, megabytes * 1000);
      return most;
    },
  });
  return {
    name: `Processes, memory under a slow reader of ${megabytes} MB`,
    per: 'run',
    unit: 'B',
    size: 1,
    targets: [],
    contenders: {
      async senders() {
        const [{ execLines, run }, { forEach }] = [await load(), await import('senders/sequence')];
        return measuring((args, onLine) => run(execLines('sh', args).pipe(forEach(onLine))));
      },
      readline: () =>
        measuring(async (args, onLine) => {
          for await (const line of createInterface({ input: spawn('sh', args).stdout })) await onLine(line);
        }),
    },
  };
};

const tinypool = (width, depth, processes) => async (size) => {
  const { Tinypool } = await import('tinypool');
  const pool = new Tinypool({
    runtime: 'child_process',
    filename: tasks.href,
    name: 'double',
    minThreads: processes,
    maxThreads: processes,
    concurrentTasksPerWorker: depth,
  });
  return inFlight(
    width,
    size,
    (n) => pool.run(n),
    () => pool.destroy(),
  );
};

function roundTrips(width, peers) {
  return {
    name: `Process pool, ${width === 1 ? 'one task at a time' : `${width} in flight`}`,
    per: 'task',
    size: 2000,
    warmMs: POOL_WARM_MS,
    expected: (size) => 2 * sumBelow(size),
    targets: [beats(1, ...Object.keys(peers))],
    contenders: {
      async senders(size) {
        const { portableModule, ProcessPool, run } = await load();
        const [pool, { double }] = [new ProcessPool(), portableModule(tasks)];
        return inFlight(
          width,
          size,
          (n) => run(pool.call(double, n)),
          () => pool.close(),
        );
      },
      ...peers,
    },
  };
}

export const processWorkloads = [
  running(1),
  running(8),
  {
    name: 'Processes, one program at a time, blocking',
    per: 'program',
    size: 100,
    expected: sumBelow,
    targets: [],
    contenders: {
      async senders(size) {
        const { exec, syncWait } = await load();
        return blockingLoop(size, (n) => Number(syncWait(exec('echo', [`${n}`])).stdout));
      },
      execFileSync: (size) => blockingLoop(size, (n) => Number(execFileSync('echo', [`${n}`], { encoding: 'utf8' }))),
    },
  },
  liveLines('Processes, lines of live output', 'run'),
  liveLines('Processes, lines of live output, blocking', 'syncWait'),
  slowReader(20),
  slowReader(200),
  piping,
  roundTrips(1, { Tinypool: tinypool(1, 1, cores), 'Tinypool, one process': tinypool(1, 1, 1) }),
  roundTrips(64, {
    Tinypool: tinypool(64, 1, cores),
    'Tinypool, sending ahead': tinypool(64, 64, cores),
    'Tinypool, sending ahead, one process': tinypool(64, 64, 1),
  }),
];
