// Each value that is read from a large block gets fresh memory, and a collection frees some 32 MiB of those at once. glibc
// gives that back to the system straight away, so the next values fault every page in again, which costs a third of
// their time. It stops doing so by itself once the process has freed one buffer of about that size: see "dynamic mmap
// threshold" in mallopt(3). Other allocators are not affected.
import { Buffer } from 'node:buffer';

/** Just below the largest buffer that glibc adapts to. */
const CHURN_BYTES = 31 * 1024 * 1024;

let bytesLeft = 4 * CHURN_BYTES;

/** Once this thread has read enough to show that large values keep coming, drops one such buffer, untouched. */
export function noteBytesRead(bytes: number): void {
  if (bytesLeft > 0 && (bytesLeft -= bytes) <= 0) Buffer.allocUnsafeSlow(CHURN_BYTES);
}
