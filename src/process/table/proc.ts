// The process table, as Linux lists it. These functions throw if /proc is missing, or may not be read.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import type { ProcessEntry } from './relatives.js';

/** Where the count of threads stands among the fields that follow a process's name. */
const THREADS = 17;

export function listPids(): string[] {
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name));
}

function readEntry(pid: string): ProcessEntry | undefined {
  const line = readFileSync(`/proc/${pid}/stat`, 'utf8');
  // The name may itself hold spaces and brackets.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ', THREADS + 1);
  const [state, parent, group, session] = fields;
  // A dead process stays listed until its parent collects it, which in a container may be never.
  if ((state === 'Z' || state === 'X') && Number(fields[THREADS]) <= 1) return undefined;
  return { pid: Number(pid), parent: Number(parent), group: Number(group), session: Number(session) };
}

/** One of a process's numbers in each namespace, from that of /proc inwards. */
function numbersIn(status: string, field: 'NSpid' | 'NSpgid' | 'NSsid'): number[] {
  return new RegExp(`^${field}:\t(.*)`, 'm').exec(status)?.[1].split('\t').map(Number) ?? [];
}

/** Where /proc belongs to an outer namespace, its numbers would name other processes here, or none. */
function chooseReader(): typeof readEntry {
  const { length } = numbersIn(readFileSync('/proc/self/status', 'utf8'), 'NSpid');
  if (length <= 1) {
    if (readlinkSync('/proc/self') === String(process.pid)) return readEntry;
    throw new Error('/proc belongs to another namespace, and does not translate its numbers.');
  }
  const namespace = readlinkSync('/proc/self/ns/pid');
  return (pid) => {
    const entry = readlinkSync(`/proc/${pid}/ns/pid`) === namespace ? readEntry(pid) : undefined;
    if (entry === undefined) return undefined;
    const status = readFileSync(`/proc/${pid}/status`, 'utf8');
    return { ...entry, group: numbersIn(status, 'NSpgid').at(-1)!, session: numbersIn(status, 'NSsid').at(-1)! };
  };
}

export function readProc(): ProcessEntry[] {
  const read = chooseReader();
  return listPids().flatMap((pid) => {
    try {
      return read(pid) ?? [];
    } catch (error) {
      // It has gone since the folder was listed, or is hidden from us. Any other fault would make the living seem dead.
      if (/^(ENOENT|ESRCH|EACCES|EPERM)$/.test((error as NodeJS.ErrnoException).code!)) return [];
      throw error;
    }
  });
}
