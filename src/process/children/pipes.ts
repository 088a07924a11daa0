// The pipes between the programs of a pipeline. This process keeps a copy of each end until that end's program has been
// seen to finish. So no program can fail because of another before we know how the other ended.
import type { ChildProcess } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { system } from '../../util/system.js';
import { startShell } from './helper-shell.js';

/** Each `hold` prints its number in /proc, and keeps the pipe before it open as descriptor 5 until the shell's own input ends. */
const HOLD = `
exec 3<&0 4>&1
hold() { exec 5<&0; read -r pid rest </proc/self/stat; echo "$pid" >&4; read -r nothing <&3; }
:`;

export class Pipes {
  /** By the index of the program that reads or writes there. */
  private readonly inputs: (number | Readable | undefined)[] = [];
  private readonly outputs: (number | undefined)[] = [];

  /**
   * Node joins programs by sockets. On Linux a writer to one may get ECONNRESET in place of SIGPIPE when its reader leaves,
   * which is a failure. Node cannot make a true pipe, but it can open both ends of a shell's. It never rejects.
   */
  async open(count: number): Promise<void> {
    const script = HOLD + ' | hold'.repeat(count);
    const shell = system().hasProc ? startShell(script, { output: 'pipe', detached: true }) : undefined;
    if (shell === undefined) return;
    try {
      for (const [index, pid] of (await readLines(shell.stdout!, count)).entries()) {
        if (!/^\d+$/.test(pid)) throw new Error('The shell cannot read /proc.');
        this.inputs[index + 1] = openSync(`/proc/${pid}/fd/5`, constants.O_RDONLY);
        this.outputs[index] = openSync(`/proc/${pid}/fd/5`, constants.O_WRONLY);
      }
    } catch {
      // Sockets will have to do.
      this.releaseAll();
    }
    shell.stdin!.end();
  }

  inputOf(index: number, previous: ChildProcess): number | Readable {
    return (this.inputs[index] ??= previous.stdout!);
  }

  outputOf(index: number): number | 'pipe' {
    return this.outputs[index] ?? 'pipe';
  }

  /** After this, the program before it gets SIGPIPE when it writes, and the one after it reads the end of its input. */
  release(index: number): void {
    for (const ends of [this.inputs, this.outputs]) {
      const end = ends[index];
      ends[index] = undefined;
      if (typeof end === 'number') closeSync(end);
      else end?.destroy();
    }
  }

  releaseAll(): void {
    for (const index of this.inputs.keys()) this.release(index);
  }
}

/** Rejects if the stream ends before it has given that many. */
async function readLines(stream: Readable, count: number): Promise<string[]> {
  let text = '';
  for await (const chunk of stream) {
    const lines = (text += String(chunk)).split('\n');
    if (lines.length > count) return lines.slice(0, count);
  }
  throw new Error('The shell has ended.');
}
