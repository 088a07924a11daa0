import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from 'senders';
import { IoQueue, type IoQueueOptions } from 'senders/io';
import { expect, onTestFinished } from 'vitest';
import { runCommand } from '../support/child.js';
import { observe } from '../support/observe.js';
import { until } from '../support/until.js';

/** The files in this folder run once for each. Child processes read the variable too. */
export const backend = process.env.IO_BACKEND ?? 'threads';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Makes a folder for one test, and returns a function that gives paths in it. */
export function scratch() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'senders-io-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
  return (name = '') => join(folder, name);
}

export function queue(options?: IoQueueOptions) {
  const io = new IoQueue({ backend, ...options });
  onTestFinished(() => io.close());
  return io;
}

const noise = Buffer.alloc(5 * MiB);
for (let at = 0, state = 1; at < noise.length; at += 4) {
  noise.writeInt32LE((state = (Math.imul(state, 1664525) + 1013904223) | 0), at);
}

/** Bytes with no period, so that a chunk in the wrong place shows. */
export const bytesOf = (size: number, seed = 0) => Buffer.from(noise.subarray(seed, seed + size));

export function makeFifo(path: string) {
  execFileSync('mkfifo', [path]);
  return path;
}

/** The descriptors of this process that are open on `path`. */
export function descriptorsOn(path: string) {
  const { dev, ino } = fs.statSync(path);
  return fs.readdirSync('/dev/fd').filter((fd) => {
    try {
      const stats = fs.fstatSync(Number(fd));
      return stats.dev === dev && stats.ino === ino;
    } catch {
      // The listing's own descriptor, which is closed by now.
      return false;
    }
  });
}

/**
 * Starts a read of a FIFO, and returns once it can no longer be withdrawn. `release` gives it a byte.
 * `later` are linked after it.
 */
export async function blockedRead(io: IoQueue, buffer: Buffer = Buffer.alloc(1), ...later) {
  const at = scratch();
  const path = makeFifo(at('fifo'));
  const file = await run(io.open(path, 'r+'));
  const writer = fs.openSync(path, 'r+');
  const release = () => void fs.writeSync(writer, 'x');
  onTestFinished(() => (release(), fs.closeSync(writer)));
  const read = observe(io.link(io.mkdir(at('begun')), file.read(buffer), ...later));
  await until(() => fs.existsSync(at('begun')));
  return { path, file, buffer, read, release };
}

/** Runs a fixture in a child process, after a shell command that sets its limits, and returns what it reports. */
export async function reportOf(fixture: string, args: string[] = [], limits = ':') {
  const script = fileURLToPath(new URL(`fixtures/${fixture}.js`, import.meta.url));
  const command = [process.execPath, script, ...args];
  const { stdout, stderr, code } = await runCommand('sh', ['-c', `${limits} && exec "$@"`, 'sh', ...command]);
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  return JSON.parse(stdout);
}
