// Prints the size of each URL, plain and gzipped. The main thread has no `await`: it blocks while a pool does the work.
import { parseArgs } from 'node:util';
import { mapConcurrent, portableModule, retry, syncWait, taskFn, timeout } from 'senders';
import { WorkerPool } from 'senders/pool';

const THREADS = 2;

function readArguments() {
  try {
    const options = { timeout: { type: 'string', default: '10000' } };
    const { values, positionals: urls } = parseArgs({ options, allowPositionals: true });
    const limit = Number(values.timeout);
    if (!(limit > 0)) throw new Error('--timeout takes a positive number of milliseconds.');
    if (urls.length === 0) throw new Error('Give at least one URL.');
    for (const url of urls) if (!URL.canParse(url)) throw new Error(`${url} is not a URL.`);
    return { urls, limit };
  } catch (error) {
    console.error(`${error.message}\nUsage: node examples/script/main.js [--timeout MS] URL...`);
    process.exit(2);
  }
}

const { urls, limit } = readArguments();
const pool = new WorkerPool({ threads: THREADS });
const steps = portableModule(new URL('./steps.js', import.meta.url));

/** A timeout, a broken connection or a 5xx may pass; a 4xx will not. */
const mayPass = (error) => error.status === undefined || error.status >= 500;

const report = taskFn(function* (url) {
  try {
    const { bytes, gzipped } = yield* pool.call(steps.weigh, url).pipe(
      timeout(limit), // for each try, since it comes before retry
      retry({ attempts: 3, delay: 50, jitter: true, when: mayPass }),
    );
    return { ok: true, line: `${bytes}\t${gzipped}\t${url}` };
  } catch (error) {
    return { ok: false, line: `${url}: ${error.cause?.message ?? error.message}` };
  }
});

// No more at a time than there are threads, so that no try spends its time limit in the pool's queue.
for (const { ok, line } of syncWait(mapConcurrent(urls, report, { concurrency: THREADS }))) {
  if (ok) {
    console.log(line);
  } else {
    console.error(line);
    process.exitCode = 1;
  }
}
