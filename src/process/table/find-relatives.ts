// Reading /proc takes a few system calls for each process of the machine, so a long table is left to another thread.
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import type { Worker } from 'node:worker_threads';
import { afterRealTime } from '../../driver/host-timer.js';
import { launchThread } from '../../threads/launch.js';
import { system } from '../../util/system.js';
import { planHelperThread } from '../helper-thread.js';
import { listPids, readProc } from './proc.js';
import { runPs } from './ps.js';
import { source } from './reader-main.generated.js';
import { answer, type Question, type Relatives } from './relatives.js';

/** Reading this many entries costs the caller about what starting a thread does. */
const SHORT_TABLE = 64;
/** The thread stays this long after its last answer, for the next. */
const IDLE_MS = 5000;

/** Reading the table takes a descriptor, and a program that has run out of them must still be able to stop its children. */
const reserve = { holders: 0, descriptor: undefined as number | undefined };

function setReserved(isReserved: boolean): void {
  if (isReserved === (reserve.descriptor !== undefined) || !system().hasProc) return;
  try {
    reserve.descriptor = isReserved ? openSync('/dev/null', 'r') : void closeSync(reserve.descriptor!);
  } catch {
    reserve.descriptor = undefined;
  }
}

/** Keeps one descriptor aside for {@link findRelatives}, until the returned function is called. */
export function reserveDescriptor(): () => void {
  setReserved(++reserve.holders > 0);
  return () => setReserved(--reserve.holders > 0);
}

function withReserve<T>(read: () => T): T {
  setReserved(false);
  try {
    return read();
  } finally {
    setReserved(reserve.holders > 0);
  }
}

let idle: { readonly reader: Worker; readonly cancelExit: () => void } | undefined;

async function askReader(question: Question): Promise<Relatives[]> {
  const reader = idle?.reader ?? launchThread(source, { ...planHelperThread(), isSilent: true }, undefined);
  idle?.cancelExit();
  idle = undefined;
  reader.ref();
  reader.postMessage(question);
  const [relatives] = (await once(reader, 'message')) as [Relatives[]];
  reader.unref();
  const exit = (): void => {
    idle = undefined;
    void reader.terminate();
  };
  idle = { reader, cancelExit: afterRealTime(IDLE_MS, exit, false) };
  return relatives;
}

async function askProc(question: Question): Promise<Relatives[]> {
  const readHere = (): Relatives[] => answer(question, withReserve(readProc));
  if (idle === undefined && withReserve(listPids).length <= SHORT_TABLE) return readHere();
  // The permission model may forbid a thread, and one needs more descriptors than are kept aside.
  return await askReader(question).catch(readHere);
}

/** `undefined` if the processes cannot be listed. It never rejects, and answers one question at a time. */
export function findRelatives(question: Question): Promise<Relatives[] | undefined> {
  const askPs = async (): Promise<Relatives[]> => answer(question, await runPs());
  return (system().hasProc ? askProc(question).catch(askPs) : askPs()).catch(() => undefined);
}
