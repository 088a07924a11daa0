// The main file of a pool's worker.
import { getEnvironmentData, parentPort, workerData } from 'node:worker_threads';
import { loadFunction } from '../remote/load-function.js';
import type { Target } from '../remote/portable.js';
import { unpack, type PackedValue } from '../wire/packed-value.js';
import { writeDirectly } from './direct-output.js';
import { WORKER_DATA, type WorkerStart } from './messages.js';
import { Runner } from './runner.js';

async function runHook(hook: Target | undefined): Promise<void> {
  if (hook !== undefined) await (await loadFunction(hook))(workerData);
}

async function serve({ brief, relay }: WorkerStart): Promise<void> {
  unpack(getEnvironmentData(WORKER_DATA) as PackedValue);
  await runHook(brief.setup);
  await new Promise<void>((onRetired) => new Runner(brief, relay, onRetired).start());
  await runHook(brief.teardown);
  process.exit(0);
}

/** An uncaught exception ends the worker and reaches the supervisor, whatever is set for unhandled rejections. */
function crash(error: unknown): void {
  process.nextTick(() => {
    process.removeAllListeners('uncaughtException');
    throw error;
  });
}

writeDirectly(process.stdout, 1);
writeDirectly(process.stderr, 2);

parentPort!.once('message', (start: WorkerStart) => {
  // A worker started from source text has these as globals, which would make ES modules take it for CommonJS.
  for (const name of ['module', 'exports', 'require', '__dirname', '__filename'])
    Reflect.deleteProperty(globalThis, name);
  serve(start).catch(crash);
});
