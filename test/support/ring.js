import { IoQueue } from 'senders/io';
import { isLinux } from './system.js';

function probe() {
  try {
    void new IoQueue({ backend: 'kernel' }).close();
    return true;
  } catch (error) {
    // Any other failure is the library's, and must not pass for a reason to skip.
    if (/forbids|has no io_uring|Linux 6\.1|x64 or arm64/.test(error.message)) return false;
    throw error;
  }
}

/** Whether this machine allows io_uring. */
export const hasRing = isLinux && probe();
