// Memory and descriptors that the kernel is given, and what becomes of them when their thread ends.
//
// The main thread ends with its process. A worker can be terminated with calls in progress and no chance to cancel them.
// V8 then frees its buffers, so there the kernel gets only memory that V8 does not own. Node closes the descriptors that
// it has opened for the worker, so there each of ours takes over the number of one of those.
import { Buffer } from 'node:buffer';
import { isMainThread } from 'node:worker_threads';
import { checked, loadNative, type Address } from './native.js';

// It is looked up, because an import would give a test's mock of it.
const fs = process.getBuiltinModule('node:fs');

export const O_CLOEXEC = 0o2000000;
export const READ_AND_WRITE = 3;
const PRIVATE_AND_ANONYMOUS = 0x22;

/** Whether the kernel may be given memory that V8 owns, as long as something refers to it. */
export const mayLendBuffers = isMainThread;

/** Zeroed memory that stays where it is until `free`. After that, `bytes` may be used only if `mayLendBuffers`. */
export interface Block {
  readonly bytes: Buffer;
  readonly address: Address;
  free(): void;
}

/** @param size - More than 64. */
export function newBlock(size: number): Block {
  const native = loadNative();
  if (mayLendBuffers) {
    const bytes = Buffer.alloc(size);
    return { bytes, address: native.addressOf(bytes), free: () => undefined };
  }
  const address = checked(native.mmap(0, size, READ_AND_WRITE, PRIVATE_AND_ANONYMOUS, -1, 0), 'mmap');
  return { bytes: Buffer.from(native.view(address, size)), address, free: () => native.munmap(address, size) };
}

/** If so, only `fs.closeSync` may close a descriptor, since Node would otherwise close its number again. */
export const nodeTracksDescriptors = !isMainThread;

/** Gives the number by which a new descriptor goes from now on. If it throws, it has closed the descriptor. */
export function adoptDescriptor(fd: number): number {
  if (!nodeTracksDescriptors) return fd;
  const native = loadNative();
  try {
    const tracked = fs.openSync('/dev/null', 'r');
    native.dup3(fd, tracked, O_CLOEXEC);
    return tracked;
  } finally {
    native.close(fd);
  }
}

const cleanups = new Set<() => void>();

function cleanUp(): void {
  for (const cleanup of cleanups) cleanup();
}

/** Calls back if this is a worker and it ends by itself. Returns a function that withdraws the callback. */
export function atWorkerExit(cleanup: () => void): () => void {
  if (!isMainThread && cleanups.add(cleanup).size === 1) process.on('exit', cleanUp);
  return () => {
    if (cleanups.delete(cleanup) && cleanups.size === 0) process.off('exit', cleanUp);
  };
}
