// A family on a POSIX system. Each child leads a session of its own, which its descendants inherit and keep even when
// their parents die. One that starts another session is found through its parent.
import type { ChildProcess } from 'node:child_process';
import { afterRealTime } from '../../driver/host-timer.js';
import { now } from '../../driver/host.js';
import { findRelatives } from '../table/find-relatives.js';
import type { Relatives } from '../table/relatives.js';
import { KILL_GRACE_MS, type Family, type FamilyListener } from './family.js';

const LONGEST_PAUSE_MS = 50;

/** Returns false if the group is empty, or may not be signalled. */
function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    // To `kill`, 0 is our own group, and -1 is every process.
    return group > 1 && process.kill(-group, signal);
  } catch {
    return false;
  }
}

/** All the families that are ending share one reading of the process table, which is the costly part. */
const ending = new Set<SessionFamily>();
/** Between two readings. It grows while nothing happens. */
let pause = 0;
let nextSweep: 'none' | 'reading' | { readonly cancel: () => void } = 'none';

function planSweep(): void {
  nextSweep = ending.size === 0 ? 'none' : { cancel: afterRealTime(pause, sweep) };
}

function sweep(): void {
  nextSweep = 'reading';
  pause = Math.min(2 * pause + 1, LONGEST_PAUSE_MS);
  const families = [...ending];
  void findRelatives(families.map(({ sessions }) => sessions)).then((found) => {
    families.forEach((family, index) => family.advance(found?.[index]));
    planSweep();
  });
}

function sweepSoon(): void {
  if (pause === 0 && nextSweep !== 'none') return;
  pause = 0;
  if (typeof nextSweep === 'object') nextSweep.cancel();
  if (nextSweep !== 'reading') planSweep();
}

export class SessionFamily implements Family {
  sessions: readonly number[];
  /** It only moves forward. */
  private state: 'running' | 'toTerminate' | 'terminated' | 'killed' | 'gone' = 'running';
  private readonly leader: number;
  private isLeaderAlive = true;
  private seemedGone = false;
  private deadline = Infinity;

  constructor(
    child: ChildProcess,
    private readonly listener: FamilyListener,
  ) {
    this.sessions = [(this.leader = child.pid!)];
    child.on('exit', () => {
      this.isLeaderAlive = false;
      if (ending.has(this)) sweepSoon();
    });
  }

  terminate(): void {
    if (this.state === 'running') this.begin('toTerminate');
  }

  kill(): void {
    if (this.state === 'killed' || this.state === 'gone') return;
    this.deadline = now() + KILL_GRACE_MS;
    this.begin('killed');
  }

  isEmpty(): boolean {
    return !signalGroup(this.leader, 0);
  }

  /** @param relatives - `undefined` where processes cannot be listed, so that only the child's own group is known. */
  advance(relatives: Relatives | undefined): void {
    const ownGroup = this.sessions.includes(this.leader) && !this.isEmpty() ? [this.leader] : [];
    const found = relatives?.groups ?? ownGroup;
    const seemsGone = found.length === 0 && !this.isLeaderAlive;
    // A reading misses a process whose parent forked and exited during it. A second one tells that from an uncollected corpse.
    if ((seemsGone && (ownGroup.length === 0 || this.seemedGone)) || now() > this.deadline) {
      this.state = 'gone';
      ending.delete(this);
      return this.listener.onGone();
    }
    this.seemedGone = seemsGone;
    // The number of a session that has emptied may be given to a stranger.
    if (relatives?.sessions.length) this.sessions = relatives.sessions;
    if (this.state !== 'terminated') this.signal(new Set([...found, ...ownGroup]));
  }

  private signal(groups: ReadonlySet<number>): void {
    // A process that is paused would not act on SIGTERM until it went on.
    const signals = this.state === 'killed' ? (['SIGKILL'] as const) : (['SIGTERM', 'SIGCONT'] as const);
    for (const signal of signals) for (const group of groups) signalGroup(group, signal);
    if (this.state === 'toTerminate') this.state = 'terminated';
    this.listener.onSignalled?.();
  }

  private begin(state: 'toTerminate' | 'killed'): void {
    this.state = state;
    ending.add(this);
    sweepSoon();
  }
}
