// The process table, as `ps` prints it on any POSIX system. No column for the session is portable, so a group stands for one.
import { execFile } from 'node:child_process';
import { helperEnvironment } from '../children/helper-shell.js';
import type { ProcessEntry } from './relatives.js';

const COLUMNS = ['pid', 'ppid', 'pgid', 'stat'].flatMap((name) => ['-o', `${name}=`]);
const LONGEST_WAIT_MS = 5000;

function parse(text: string): ProcessEntry[] {
  return Array.from(text.matchAll(/^ *(\d+) +(\d+) +(\d+) +[^Z\s]/gm), (columns) => {
    const [, pid, parent, group] = columns.map(Number);
    return { pid, parent, group, session: group };
  });
}

/** Rejects if there is no `ps`, or it does not list this process's children. */
export function runPs(): Promise<ProcessEntry[]> {
  return new Promise((resolve, reject) => {
    const options = { cwd: '/', env: helperEnvironment(), maxBuffer: Infinity, timeout: LONGEST_WAIT_MS };
    const ps = execFile('ps', ['-A', ...COLUMNS], { ...options, killSignal: 'SIGKILL' }, (error, text) => {
      const table = error === null ? parse(text) : [];
      // A table without `ps` itself is that of another namespace, whose numbers mean nothing here.
      if (table.some(({ pid, parent }) => pid === ps.pid && parent === process.pid)) resolve(table);
      else reject(new Error('ps does not list the processes of this namespace.', { cause: error }));
    });
  });
}
