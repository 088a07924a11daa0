import { Buffer } from 'node:buffer';
import { writeSync } from 'node:fs';
import { system } from '../util/system.js';

const pause = new Int32Array(new SharedArrayBuffer(4));

function writeFully(descriptor: number, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      // Anything but a full pipe means that nobody is reading, which is no reason to fail a task.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      Atomics.wait(pause, 0, 0, 1);
    }
  }
}

/** Node's stream for a terminal turns bytes into the text that a console needs, and writes that at once. */
function writerFor(descriptor: number): (bytes: Uint8Array) => void {
  const tty = system().terminalTakesBytes ? undefined : process.getBuiltinModule('node:tty');
  if (!tty?.isatty(descriptor)) return (bytes) => writeFully(descriptor, bytes);
  const terminal = new tty.WriteStream(descriptor).on('error', () => {});
  return (bytes) => void terminal.write(bytes);
}

/**
 * Node passes a worker's output to the main thread's event loop, so it is late under syncWait and lost if the process
 * exits first. A worker process queues what a full pipe does not take, and loses that when it exits. This writes it
 * straight to the descriptor.
 */
export function writeDirectly(stream: NodeJS.WriteStream, descriptor: number): void {
  let write: ((bytes: Uint8Array) => void) | undefined;
  stream._writev = (chunks, done) => {
    write ??= writerFor(descriptor);
    for (const { chunk, encoding } of chunks) {
      write(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : (chunk as Uint8Array));
    }
    done();
  };
  stream._write = (chunk: unknown, encoding, done) => stream._writev!([{ chunk, encoding }], done);
}

/** A worker that is started from source text has these as globals, which would make ES modules take it for CommonJS. */
export function deleteScriptGlobals(): void {
  for (const name of ['module', 'exports', 'require', '__dirname', '__filename'])
    Reflect.deleteProperty(globalThis, name);
}
