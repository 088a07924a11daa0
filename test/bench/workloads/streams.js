import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { beats, range, sum, sumBelow } from './drive.js';

async function* count(size) {
  for (let n = 0; n < size; n++) yield n;
}

/** About 100 bytes. Every tenth has letters beyond ASCII. */
const row = (id) =>
  JSON.stringify({
    id,
    name: id % 10 ? 'Ann Smith' : 'Zoë Müller',
    email: `user${id}@example.com`,
    note: 'x'.repeat(30),
  });

/** Gives a function that opens the file, which is in the page cache because it was just written. */
function makeFile(size) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'senders-bench-'));
  process.on('exit', () => fs.rmSync(folder, { recursive: true }));
  fs.writeFileSync(join(folder, 'rows'), range(size).map(row).join('\n') + '\n');
  return () => fs.createReadStream(join(folder, 'rows'));
}

export const streamWorkloads = [
  {
    name: 'Read an async generator',
    per: 'item',
    size: 10_000,
    expected: sumBelow,
    targets: [beats(0.6, 'for await')],
    contenders: {
      async senders(size) {
        const [{ run }, { from, reduce }] = [await import('senders'), await import('senders/sequence')];
        return { run: () => run(from(count(size)).pipe(reduce((total, n) => total + n, 0))) };
      },
      async 'senders, under a timeout'(size) {
        const [{ run, timeout }, { from, reduce }] = [await import('senders'), await import('senders/sequence')];
        const add = reduce((total, n) => total + n, 0);
        return { run: () => run(from(count(size)).pipe(add, timeout(60_000))) };
      },
      'for await': (size) => ({
        async run() {
          let total = 0;
          for await (const n of count(size)) total += n;
          return total;
        },
      }),
    },
  },
  {
    name: 'The lines of a file',
    per: 'line',
    size: 100_000,
    expected: (size) => sum(range(size).map((id) => row(id).length)),
    targets: [beats(1.5, 'readline, with for await', 'readline, with events')],
    contenders: {
      async senders(size) {
        const [{ run }, { from, lines, reduce }] = [await import('senders'), await import('senders/sequence')];
        const measure = reduce((total, line) => total + line.length, 0);
        const total = from(makeFile(size)).pipe(lines(), measure);
        return { run: () => run(total) };
      },
      'readline, with for await'(size) {
        const open = makeFile(size);
        async function run() {
          let total = 0;
          for await (const line of createInterface({ input: open(), crlfDelay: Infinity })) total += line.length;
          return total;
        }
        return { run };
      },
      'readline, with events'(size) {
        const open = makeFile(size);
        async function run() {
          let total = 0;
          const reader = createInterface({ input: open(), crlfDelay: Infinity });
          reader.on('line', (line) => (total += line.length));
          await once(reader, 'close');
          return total;
        }
        return { run };
      },
    },
  },
];
