/** Below this, it matters little whether the pages are resident. */
const LARGE = 1024 * 1024;

/**
 * Shared memory of which only the pages that get used take up any. An ordinary buffer may come from the C library's heap,
 * where all of it is written to in order to clear it, and stays after it is freed. One that may grow has pages of its own.
 * Give its views a length: those that follow the buffer's are slower.
 */
export function reserveShared(bytes: number): SharedArrayBuffer {
  return bytes < LARGE ? new SharedArrayBuffer(bytes) : new SharedArrayBuffer(bytes, { maxByteLength: bytes });
}
