// The processes of this machine, as Linux lists them.
import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';

export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly session: number;
}

/** Where the count of threads stands among the fields that follow a process's name. */
const THREADS = 17;

/** Reading the table takes a descriptor, and a program that has run out of them must still be able to stop its children. */
const reserve = { holders: 0, descriptor: undefined as number | undefined };

function setReserved(isReserved: boolean): void {
  if (isReserved === (reserve.descriptor !== undefined) || process.platform !== 'linux') return;
  try {
    reserve.descriptor = isReserved ? openSync('/dev/null', 'r') : void closeSync(reserve.descriptor!);
  } catch {
    reserve.descriptor = undefined;
  }
}

/** Keeps one descriptor aside for {@link listProcesses}, until the returned function is called. */
export function reserveDescriptor(): () => void {
  setReserved(++reserve.holders > 0);
  return () => setReserved(--reserve.holders > 0);
}

function readEntry(pid: string): ProcessEntry | undefined {
  let line: string;
  try {
    line = readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch {
    // It has gone since the folder was listed.
    return undefined;
  }
  // The name may itself hold spaces and brackets.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ');
  const [state, parent, group, session] = fields;
  // A dead process stays listed until its parent collects it, which in a container may be never.
  if ((state === 'Z' || state === 'X') && Number(fields[THREADS]) <= 1) return undefined;
  return { pid: Number(pid), parent: Number(parent), group: Number(group), session: Number(session) };
}

/** Those that are alive. `undefined` where there is no such list, or it may not be read. */
export function listProcesses(): ProcessEntry[] | undefined {
  if (process.platform !== 'linux') return undefined;
  setReserved(false);
  try {
    const entries = readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) && readEntry(name)) || []);
    // A list without this process is that of another namespace, whose numbers mean nothing here.
    return entries.some(({ pid }) => pid === process.pid) ? entries : undefined;
  } catch {
    return undefined;
  } finally {
    setReserved(reserve.holders > 0);
  }
}
