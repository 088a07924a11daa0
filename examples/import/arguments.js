import { parseArgs } from 'node:util';

const USAGE = `Usage: node examples/import/main.js --batch 500 rows.jsonl imported.jsonl

Adds the rows of the first file, one JSON object on each line and gzipped or not, to the second, which is new.
  --batch LINES   lines that are parsed and saved together (default: 1000)
  --skip LINES    goes on with an import that was broken off, after that many lines
  --fail-every N  makes every Nth write fail, to show the retries`;

const NUMBERS = { batch: 1, skip: 0, 'fail-every': 1 };

function readNumbers(values) {
  const entries = Object.entries(NUMBERS).map(([name, least]) => {
    const text = values[name];
    if (text === undefined || (/^\d+$/.test(text) && Number(text) >= least)) return [name, text && Number(text)];
    throw new Error(`--${name} takes a whole number of at least ${least}.`);
  });
  return Object.fromEntries(entries);
}

export function readArguments() {
  try {
    const options = Object.fromEntries(Object.keys(NUMBERS).map((name) => [name, { type: 'string' }]));
    const { values, positionals } = parseArgs({
      options: { ...options, help: { type: 'boolean' } },
      allowPositionals: true,
    });
    if (values.help) {
      console.log(USAGE);
      process.exit(0);
    }
    if (positionals.length !== 2) throw new Error('Give the file to import, and the output.');
    const { batch = 1000, skip, 'fail-every': failEvery = Infinity } = readNumbers(values);
    return { file: positionals[0], output: positionals[1], size: batch, skip, failEvery };
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}
