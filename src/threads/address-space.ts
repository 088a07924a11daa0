// V8 ends the whole process if it cannot reserve the address space for a thread, as under `ulimit -v`.
import type { ResourceLimits } from 'node:worker_threads';
import { readText } from '../portable/project-files.js';
import { system } from '../util/system.js';
import { isBun, isDeno, isNodeFrom } from './runtime.js';

// V8 would reserve 512 MiB for the code that it compiles on each. An I/O thread also runs the program's preloads.
export const SUPERVISOR_LIMITS: ResourceLimits = { codeRangeSizeMb: 4 };
export const IO_THREAD_LIMITS: ResourceLimits = { codeRangeSizeMb: 16 };

/** What a thread takes with such limits, and a margin. Newer versions of V8 also reserve large tables for each. */
const THREAD_BYTES = (isNodeFrom('25.0') ? 410 : 130) * 1024 * 1024;

/** In doubt the answer is yes. */
export function hasRoomForThreads(count: number): boolean {
  if (!system().hasProc || isDeno || isBun) return true;
  const read = (file: string, pattern: RegExp): number => Number(pattern.exec(readText(file))?.[1]);
  try {
    const limit = read('/proc/self/limits', /^Max address space +(\d+)/m);
    return Number.isNaN(limit) || limit - 1024 * read('/proc/self/status', /^VmSize:\s+(\d+)/m) >= count * THREAD_BYTES;
  } catch {
    return true;
  }
}
