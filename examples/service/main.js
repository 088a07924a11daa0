// An HTTP service on loopback. SIGTERM, SIGINT or SIGHUP drains it.
import { constants, statSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { runMain, uponStopped } from 'senders';
import { serve } from './service.js';

const USAGE = `Usage: node examples/service/main.js --port 8080 --limit 128 --tenant 32 --deadline 2000 --drain 5000 docs
The options are shown at their defaults, with times in milliseconds. The last argument is the directory to serve.`;
const NUMBERS = {
  port: { fallback: 8080, least: 0, most: 65_535 },
  limit: { fallback: 128, least: 1, most: 100_000 },
  tenant: { fallback: 32, least: 1, most: 100_000 },
  deadline: { fallback: 2000, least: 1, most: 3_600_000 },
  drain: { fallback: 5000, least: 0, most: 3_600_000 },
};

function readArguments() {
  try {
    const options = Object.fromEntries(Object.keys(NUMBERS).map((name) => [name, { type: 'string' }]));
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (positionals.length !== 1) throw new Error('Give one directory to serve.');
    const [directory] = positionals;
    if (!statSync(directory).isDirectory()) throw new Error(`${directory} is not a directory.`);
    if (!constants.O_NOFOLLOW) throw new Error('This system cannot refuse symbolic links. Use Linux or macOS.');
    const settings = { directory };
    for (const [name, { fallback, least, most }] of Object.entries(NUMBERS)) {
      const value = (settings[name] = Number(values[name] ?? fallback));
      if (!Number.isInteger(value) || value < least || value > most) {
        throw new Error(`--${name} takes a whole number from ${least} to ${most}.`);
      }
    }
    return settings;
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const service = serve(readArguments(), (origin) => console.log(`Listening on ${origin}`));

// A stop is how a service is meant to end, so it becomes a value, and the exit code 0.
await runMain(service.pipe(uponStopped(() => console.log('Stopped'))));
