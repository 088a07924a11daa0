// The main file of a worker process.
import { Buffer } from 'node:buffer';
import { readSync } from 'node:fs';
import { Socket } from 'node:net';
import { whileBlocked } from '../../driver/chores.js';
import { now } from '../../driver/host.js';
import { ownThisThread } from '../../portable/load-module.js';
import { system } from '../../util/system.js';
import { deleteScriptGlobals, writeDirectly } from '../../worker/bootstrap.js';
import { hasFarewell, sayFarewell } from '../../worker/farewell.js';
import { isHandled } from '../../worker/stray-errors.js';
import { FAILING, FrameReader, LEAVE, makeFrame, READY, RECEIPT, SOCKET, STOP, typeOf } from '../frames.js';
import { TaskRunner } from './task-runner.js';

/** A look at the socket costs a system call and an exception, so a loop that polls its token looks only this often. */
const POLL_MS = 1;
/** Only a stop can come while a task runs, and its frame is smaller than this. */
const POLL_BYTES = 64;

const socket = new Socket({ fd: SOCKET, readable: true, writable: true });
const send = (frame: Uint8Array): void => void socket.write(frame);
const runner = new TaskRunner(send, readNow);
const reader = new FrameReader(hear);
let receipt: Uint8Array | undefined;
let lastPoll = 0;

async function leave(frame: Uint8Array): Promise<never> {
  if (hasFarewell()) send(frame);
  socket.unref();
  await sayFarewell();
  process.exit(0);
}

function hear(frame: Uint8Array): void {
  if (typeOf(frame) === LEAVE) return void leave(frame);
  if (typeOf(frame) === RECEIPT) return void (receipt = frame);
  if (receipt !== undefined && typeOf(frame) !== STOP) send(receipt);
  runner.hear(frame);
}

function readNow(): void {
  if (now() - lastPoll < POLL_MS || system().workerChannel !== 'pipe') return;
  lastPoll = now();
  const bytes = Buffer.allocUnsafe(POLL_BYTES);
  let length: number;
  try {
    length = readSync(SOCKET, bytes);
  } catch {
    // Nothing has come.
    return;
  }
  if (length === 0) process.exit(0);
  reader.feed(bytes.subarray(0, length));
}

/** Lets the error that ends this worker reach the caller with its class and its fields. */
function reportFatal(error: unknown): void {
  if (isHandled()) return;
  try {
    send(makeFrame(FAILING, null, error));
  } catch {
    // What cannot be cloned is left to Node, which prints it.
  }
}

/** Only on first use, since opening a pipe as a stream makes it non-blocking for all the processes that share it. */
function writeDirectlyOnUse(name: 'stdout' | 'stderr', descriptor: number): void {
  const own = Object.getOwnPropertyDescriptor(process, name);
  if (own?.get === undefined) return;
  const get = (): NodeJS.WriteStream => {
    Object.defineProperty(process, name, own);
    writeDirectly(process[name], descriptor);
    return process[name];
  };
  Object.defineProperty(process, name, { ...own, get });
}

writeDirectlyOnUse('stdout', 1);
writeDirectlyOnUse('stderr', 2);
// The parent decides what Ctrl-C means for its workers.
for (const signal of system().consoleSignals) process.on(signal, () => {});
// It is given a folder to work in if it had to start in another.
for (const folder of process.argv.splice(2)) process.chdir(folder);

setImmediate(() => {
  deleteScriptGlobals();
  ownThisThread();
  whileBlocked(POLL_MS, () => runner.isBusy && readNow());
  process.on('uncaughtExceptionMonitor', reportFatal);
  socket.on('data', (chunk: Buffer) => reader.feed(chunk));
  // The pool's process has gone.
  for (const event of ['end', 'error']) socket.on(event, () => process.exit(0));
  send(makeFrame(READY));
});
