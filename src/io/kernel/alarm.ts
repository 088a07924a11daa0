// Wakes the event loop when the ring has results. koffi can watch a descriptor, but aborts the process if it calls back on
// a worker that is being terminated. So Node does the watching.
import { Buffer } from 'node:buffer';
import type { SocketConstructorOpts } from 'node:net';
import { outsideContext } from '../../driver/context.js';
import { O_CLOEXEC } from './holdings.js';
import { checked, loadNative } from './native.js';

export interface Alarm {
  /** An eventfd, for the kernel to signal. */
  readonly fd: number;
  close(): void;
}

/** It does not keep the process alive. */
export function newAlarm(onSignal: () => void): Alarm {
  const native = loadNative();
  const { Socket } = process.getBuiltinModule('node:net');
  const { O_NONBLOCK } = process.getBuiltinModule('node:fs').constants;
  const event = checked(native.eventfd(0, O_CLOEXEC | O_NONBLOCK), 'eventfd');
  try {
    // A socket reads from an eventfd as well as from a pipe, but accepts only the pipe. So one takes the other's place.
    const ends = new Int32Array(2);
    checked(native.pipe2(ends, O_CLOEXEC), 'pipe2');
    const [fd, unused] = ends;
    native.close(unused);
    const onread = { buffer: Buffer.alloc(8), callback: () => (onSignal(), true) };
    const socket = outsideContext(() => new Socket({ fd, writable: false, onread } as SocketConstructorOpts).unref());
    native.dup3(event, fd, O_CLOEXEC);
    return { fd, close: () => void socket.destroy() };
  } finally {
    native.close(event);
  }
}
