import { isBun, isDeno } from '../../threads/runtime.js';
import { system } from '../../util/system.js';
import { loadNative, type Native } from './native.js';
import { Ring } from './ring.js';

/** The kernel starts no more workers for a thread than its first ring has entries. */
const LEAST_ENTRIES = 64;

const FORBIDDEN =
  "the system forbids io_uring, as Docker's default seccomp profile and the setting kernel.io_uring_disabled do";
const REASONS: Record<string, string | undefined> = {
  EPERM: FORBIDDEN,
  EACCES: FORBIDDEN,
  ENOSYS: 'the kernel has no io_uring, or a seccomp filter hides it',
  EINVAL: 'it needs Linux 6.1 or later',
};

function unavailable(reason: string, options?: ErrorOptions): Error {
  const message = `IoQueue: the back end 'kernel' is not available: ${reason}. With { backend: 'auto' } the queue uses threads instead.`;
  return new Error(message, options);
}

function findObstacle(): string | undefined {
  const { arch, permission } = process as { arch: string; permission?: object };
  if (!system().hasIoUring) return 'io_uring is part of Linux';
  if (arch !== 'x64' && arch !== 'arm64') return `it needs an x64 or arm64 processor, and this one is ${arch}`;
  if (isBun || isDeno) return 'it needs Node';
  return permission && "the permission model is on, and a ring's calls would bypass it";
}

function requireNative(): Native {
  try {
    return loadNative();
  } catch (cause) {
    throw unavailable('it needs the package koffi, version 3 or later, which did not load. Run "npm install koffi"', {
      cause,
    });
  }
}

/** Throws an error that says why there can be no ring here. */
export function openRing(entries: number, onResults: () => void): Ring {
  const obstacle = findObstacle();
  if (obstacle !== undefined) throw unavailable(obstacle);
  const native = requireNative();
  try {
    return new Ring(native, Math.max(entries, LEAST_ENTRIES), onResults);
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    throw unavailable(REASONS[code] ?? `the kernel could not make a ring (${message})`, { cause });
  }
}
