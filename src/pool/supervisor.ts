// The main file of the thread that owns a pool's workers. Only a worker's parent hears that it has died, and only through
// its event loop, which the caller's thread does not run under syncWait.
import { parentPort, setEnvironmentData, SHARE_ENV, Worker, workerData } from 'node:worker_threads';
import { Mailbox, type MailboxEnd } from '../lockfree/mailbox.js';
import { pack } from '../remote/parcel.js';
import { WORKER_DATA, type ExitNotice, type ToSupervisor } from './letters.js';

const caller = new Mailbox<ExitNotice, never>(workerData as MailboxEnd);
const workers = new Map<number, Worker>();

function reportExit(seat: number, exitCode: number, error: unknown): void {
  workers.delete(seat);
  caller.send({ seat, exitCode }, pack(error));
  // An idle pool does not watch its mail.
  parentPort!.postMessage(undefined);
}

function spawn({ source, brief, options, env, workerData }: Extract<ToSupervisor, { type: 'spawn' }>): void {
  let failure: unknown;
  try {
    setEnvironmentData(WORKER_DATA, workerData);
    const worker = new Worker(source, {
      ...options,
      workerData: workerData.value,
      env: env === true ? SHARE_ENV : env,
      eval: true,
    });
    workers.set(brief.seat, worker);
    worker.on('error', (error) => (failure ??= error));
    worker.on('exit', (exitCode) => reportExit(brief.seat, exitCode, failure));
    worker.postMessage(brief, [brief.mailbox.port]);
  } catch (error) {
    reportExit(brief.seat, 1, error);
  }
}

parentPort!.on('message', (order: ToSupervisor) => {
  if (order.type === 'spawn') spawn(order);
  else void workers.get(order.seat)?.terminate();
});
