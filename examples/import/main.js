// Imports a file of JSON lines of any size, in batches that a pool parses. Ctrl-C finishes the batch in hand.
import { availableParallelism } from 'node:os';
import { ensure, fromPromise, portableModule, retry, runMain, then, unstoppable, uponError, withScope } from 'senders';
import { WorkerPool } from 'senders/pool';
import { around, batch, filter, forEach, from, letEach, lines } from 'senders/sequence';
import { readArguments } from './arguments.js';
import { Input } from './input.js';
import { Report } from './report.js';
import { Store } from './store.js';

/** @type {typeof import('./parse.js')} */
const parser = portableModule(new URL('./parse.js', import.meta.url));

const { file, output, size, skip, failEvery } = readArguments();
const skipped = skip ?? 0;
const threads = availableParallelism();
const report = new Report();
const close = (resource) => resource.close();

function importLines(input, store, pool) {
  const parse = (texts, index) => pool.call(parser.parseBatch, { texts, firstLine: skipped + index * size + 1 });

  // The rows before a bad line are saved, so that the import can go on from that line.
  const save = ({ rows, lastLine, problem }) =>
    fromPromise(() => store.append(rows)).pipe(
      retry({ attempts: 5, delay: 20, jitter: true, when: (error) => error.code === 'EBUSY' }),
      unstoppable(),
      then(() => {
        report.advance(rows.length, lastLine, input.share);
        if (problem !== undefined)
          throw new Error(`${file}, line ${lastLine + 1}: ${problem} Mend that line, or skip one more.`);
      }),
    );

  // A fault of the file ends the lines and is thrown last, so that the batches under way are saved first.
  let [fault, count] = [undefined, 0];
  return from(() => input.open()).pipe(
    lines(),
    around(uponError((error) => (fault = error))),
    filter(() => ++count > skipped),
    batch({ size }),
    letEach(parse, { concurrency: threads + 1 }),
    forEach(save),
    then(() => {
      if (fault !== undefined) throw fault;
      if (count < skipped) throw new Error(`${file} has only ${count} lines.`);
    }),
  );
}

const importFile = async ({ acquire, run }) => {
  const input = await Input.of(file);
  const store = await run(acquire(() => Store.open(output, { isNew: skip === undefined, input, failEvery }), close));
  report.begin(skipped);
  const pool = await run(acquire(() => new WorkerPool({ threads }), close));
  await run(importLines(input, store, pool));
};

await runMain(
  withScope(importFile).pipe(
    ensure((outcome) => report.end(outcome)),
    uponError(() => void (process.exitCode = 1)),
  ),
);
