// The main file of the thread that owns a pool's workers. Only a worker's parent hears that it has died, and only through
// its event loop, which the caller's thread does not run under syncWait. As it is never busy, it also runs the relay.
import {
  parentPort,
  receiveMessageOnPort,
  setEnvironmentData,
  SHARE_ENV,
  Worker,
  workerData,
} from 'node:worker_threads';
import { Mailbox, type MailboxEnd } from '../threads/mailbox.js';
import { SharedTaskQueue } from '../threads/shared-task-queue.js';
import { pack } from '../wire/packed-value.js';
import { WORKER_DATA, type ExitNotice, type ToSupervisor, type WorkerBrief, type WorkerStart } from './messages.js';
import { Relay } from './relay.js';

const caller = new Mailbox<ExitNotice, never>(workerData as MailboxEnd);
const workers = new Map<number, Worker>();
const relay = new Relay(obeyNextOrder);

function reportExit({ threadIndex, queue: memory }: WorkerBrief, exitCode: number, error: unknown): void {
  workers.delete(threadIndex);
  // The caller may be too busy to read of this, and must not go on counting on that worker.
  const queue = new SharedTaskQueue(memory);
  queue.markEmpty(threadIndex);
  queue.wakeAll();
  caller.send({ threadIndex, exitCode }, pack(error));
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
    workers.set(brief.threadIndex, worker);
    worker.on('error', (error) => (failure ??= error));
    worker.on('exit', (exitCode) => reportExit(brief, exitCode, failure));
    const start: WorkerStart = { brief, relay: relay.connect() };
    worker.postMessage(start, [brief.mailbox.port, start.relay.port]);
  } catch (error) {
    reportExit(brief, 1, error);
  }
}

function obey(order: ToSupervisor): void {
  if (order.type === 'spawn') spawn(order);
  else if (order.type === 'define') relay.define(order.number, order.program);
  else if (order.type === 'keep') relay.keepOnly(order.numbers);
  else if (order.type === 'hold') relay.hold(order.key, order.input);
  else if (order.type === 'drop') relay.drop(order.key);
  else void workers.get(order.threadIndex)?.terminate();
}

/** Returns false if none is waiting. */
function obeyNextOrder(): boolean {
  try {
    const received = receiveMessageOnPort(parentPort!);
    if (received === undefined) return false;
    obey(received.message as ToSupervisor);
  } catch {
    // An input could not be rebuilt on this thread. The worker that asks for it is told so.
  }
  return true;
}

parentPort!.on('message', obey);
