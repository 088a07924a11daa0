import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { system } from '../../util/system.js';
import type { Family, FamilyListener } from './family.js';
import { SessionFamily } from './session-family.js';
import { TaskkillFamily } from './taskkill-family.js';
import { Watchdog } from './watchdog.js';

export interface Child {
  readonly process: ChildProcess;
  /** `undefined` if it could not be started, in which case `process` is about to emit the error. */
  readonly family: Family | undefined;
  /** From then on, the family outlives this process. It may be called again. */
  readonly unwatch: () => void;
}

/** Starts a child whose family is ended if this process dies, with SIGKILL `killAfter` later. It throws as `spawn` does. */
export function startChild(
  [file, ...args]: readonly string[],
  options: SpawnOptions,
  killAfter: number,
  listener: FamilyListener,
): Child {
  const { hasSessions, spawnOptions } = system();
  // It comes first, so that the child is unwatched only for an instant. Windows needs none: it ends Node's children with it.
  const watchdog = hasSessions ? Watchdog.for(killAfter) : undefined;
  const child = spawn(file, args, { ...options, ...spawnOptions });
  if (child.pid === undefined) return { process: child, family: undefined, unwatch() {} };
  const family = new (hasSessions ? SessionFamily : TaskkillFamily)(child, listener);
  return { process: child, family, unwatch: watchdog?.watch(child.pid) ?? ((): void => {}) };
}
