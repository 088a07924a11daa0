import { equal } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { beats, range, sum, sumBelow } from './drive.js';

const root = fileURLToPath(new URL('../../..', import.meta.url));
const smallest = fileURLToPath(new URL('./smallest-program.js', import.meta.url));

function liveBytes() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** `start` leaves `size` children waiting on one gate. It gives a function that opens that, and resolves to their values. */
function waiting(size, start) {
  const items = range(size);
  return {
    async measure() {
      const before = liveBytes();
      const finish = start(items);
      const bytes = liveBytes() - before;
      equal(sum(await finish()), sumBelow(size));
      return bytes / size;
    },
  };
}

async function zipped(bundle) {
  equal((await import(`data:text/javascript,${encodeURIComponent(bundle)}`)).default, 2);
  return { measure: () => gzipSync(bundle).length };
}

function importing(specifier, name) {
  const program = `
    const start = performance.now();
    const loaded = await import(${JSON.stringify(specifier)});
    console.log(typeof loaded.${name} === 'function' ? (performance.now() - start) * 1e6 : NaN);`;
  const args = ['--input-type=module', '--eval', program];
  return () => ({ measure: () => Number(execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8' })) });
}

export const footprintWorkloads = [
  {
    name: 'Memory of a waiting task',
    per: 'task',
    unit: 'B',
    size: 50_000,
    targets: [beats(1, 'async function')],
    contenders: {
      async senders(size) {
        const { ManualResetEvent, run, task, whenAll } = await import('senders');
        let gate, started;
        const child = task(function* () {
          const n = started++;
          yield* gate.wait();
          return n;
        });
        return waiting(size, (items) => {
          [gate, started] = [new ManualResetEvent(), 0];
          const all = run(whenAll(items.map(() => child)));
          return () => (gate.set(), all);
        });
      },
      'async function'(size) {
        let gate, started;
        async function child() {
          const n = started++;
          await gate;
          return n;
        }
        return waiting(size, (items) => {
          let open;
          [gate, started] = [new Promise((resolve) => (open = resolve)), 0];
          const all = Promise.all(items.map(() => child()));
          return () => (open(), all);
        });
      },
    },
  },
  {
    name: 'just, then and run, by Rolldown, gzipped',
    per: 'bundle',
    unit: 'B',
    size: 1,
    targets: [{ limit: 5000 }],
    contenders: {
      async senders() {
        const { build } = await import('rolldown');
        return zipped((await build({ input: smallest, output: { minify: true }, write: false })).output[0].code);
      },
      async 'senders, by esbuild'() {
        const { build } = await import('esbuild');
        const options = { entryPoints: [smallest], bundle: true, minify: true, format: 'esm', write: false };
        return zipped((await build(options)).outputFiles[0].text);
      },
    },
  },
  {
    name: 'Importing the library',
    per: 'process',
    unit: 'ns',
    size: 1,
    targets: [beats(1, 'Effection')],
    contenders: { senders: importing('senders', 'run'), Effection: importing('effection', 'run') },
  },
];
