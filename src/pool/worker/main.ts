// The main file of a pool's worker.
import { getEnvironmentData, parentPort, workerData } from 'node:worker_threads';
import { effectOf } from '../../algorithms/plumbing.js';
import { run } from '../../algorithms/run.js';
import type { Target } from '../../core/marks.js';
import { adoptDoorbell } from '../../driver/sources.js';
import { loadFunction } from '../../portable/load-function.js';
import { ownThisThread } from '../../portable/load-module.js';
import { bellAt } from '../../threads/mailbox.js';
import { EXITING, WORKER_DATA, type ThreadStart } from '../../threads/orders.js';
import { unpack, type PackedValue } from '../../wire/packed-value.js';
import { deleteScriptGlobals, writeDirectly } from '../../worker/bootstrap.js';
import { sayFarewell } from '../../worker/farewell.js';
import { applyPreloads } from '../../worker/preloads.js';
import { crash, reportFatalErrors, StrayErrors } from '../../worker/stray-errors.js';
import type { WorkerBrief } from '../shared/messages.js';
import { Runner } from './runner.js';

async function runHook(name: string, hook: Target | undefined): Promise<void> {
  if (hook === undefined) return;
  const callback = await loadFunction(hook);
  await run(effectOf(`WorkerPool's ${name}`, () => callback(workerData)));
}

async function serve({ brief, relay }: ThreadStart<WorkerBrief>): Promise<void> {
  // Before the user's code can make a pool or a queue of its own, which has to ring the bell that this thread sleeps
  // on.
  adoptDoorbell(bellAt(brief.address));
  unpack(getEnvironmentData(WORKER_DATA) as PackedValue);
  await applyPreloads(brief.preloads);
  ownThisThread();
  await runHook('setup', brief.setup);
  const runner = new Runner(brief, relay);
  const strays = new StrayErrors(runner);
  await runner.serve();
  if (strays.pending !== undefined) throw strays.pending.error;
  await runHook('teardown', brief.teardown);
  await sayFarewell();
  process.exit(0);
}

writeDirectly(process.stdout, 1);
writeDirectly(process.stderr, 2);
reportFatalErrors();
process.once('exit', (exitCode) => parentPort!.postMessage({ [EXITING]: exitCode }));

parentPort!.once('message', (start: ThreadStart<WorkerBrief>) => {
  deleteScriptGlobals();
  serve(start).catch(crash);
});
