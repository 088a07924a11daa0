// A child and its descendants. Each child leads a session of its own, which its descendants inherit and keep even when
// their parents die. One that starts another session is found through its parent.
import { spawn } from 'node:child_process';
import { afterRealTime } from '../../driver/host-timer.js';
import { now } from '../../driver/host.js';
import { listProcesses, type ProcessEntry } from './process-table.js';

/** Windows has neither sessions nor signals, and there `detached` would open a console. */
export const HAS_SESSIONS = process.platform !== 'win32';

const LONGEST_PAUSE_MS = 50;
/** What outlives SIGKILL by this long is another user's, or stuck in the kernel, and may never end. */
const KILL_GRACE_MS = 2000;

/** Returns false if the group is empty, or may not be signalled. */
function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

/** All the families that are ending share one reading of the process table, which is the costly part. */
const ending = new Set<Family>();
let pause = 0;
let cancelSweep: (() => void) | undefined;

function sweep(): void {
  cancelSweep = undefined;
  pause = Math.min(2 * pause + 1, LONGEST_PAUSE_MS);
  const table = listProcesses();
  for (const family of [...ending]) family.advance(table);
  if (ending.size > 0) cancelSweep ??= afterRealTime(pause, sweep);
}

function sweepSoon(): void {
  if (pause === 0 && cancelSweep !== undefined) return;
  cancelSweep?.();
  pause = 0;
  cancelSweep = afterRealTime(0, sweep);
}

export class Family {
  /** It only moves forward. SIGTERM is sent once, since many programs take a second for an order to hurry. */
  private state: 'running' | 'toTerminate' | 'terminated' | 'killed' | 'gone' = 'running';
  private sessions: Set<number>;
  private isLeaderAlive = true;
  private deadline = Infinity;

  /** @param onGone - Called once `terminate` or `kill` has left none of them. */
  constructor(
    private readonly leader: number,
    private readonly onGone: () => void,
  ) {
    this.sessions = new Set([leader]);
  }

  terminate(): void {
    if (!HAS_SESSIONS) return this.kill();
    if (this.state === 'running') this.begin('toTerminate');
  }

  kill(): void {
    if (this.state === 'killed' || this.state === 'gone') return;
    this.deadline = now() + KILL_GRACE_MS;
    this.begin('killed');
    if (HAS_SESSIONS || !this.isLeaderAlive) return;
    spawn('taskkill', ['/T', '/F', '/PID', String(this.leader)], { stdio: 'ignore' }).on('error', () => {});
  }

  /** Node has collected the child. */
  leaderExited(): void {
    this.isLeaderAlive = false;
    if (ending.has(this)) sweepSoon();
  }

  advance(table: readonly ProcessEntry[] | undefined): void {
    const groups = table === undefined ? this.ownGroup() : this.findGroups(table);
    if ((groups.size === 0 && !this.isLeaderAlive) || now() > this.deadline) {
      this.state = 'gone';
      ending.delete(this);
      return this.onGone();
    }
    if (this.state === 'terminated') return;
    // A process that is paused would not act on SIGTERM until it went on.
    const signals = this.state === 'killed' ? (['SIGKILL'] as const) : (['SIGTERM', 'SIGCONT'] as const);
    for (const signal of signals) for (const group of groups) signalGroup(group, signal);
    if (this.state === 'toTerminate') this.state = 'terminated';
  }

  private begin(state: 'toTerminate' | 'killed'): void {
    this.state = state;
    ending.add(this);
    sweepSoon();
  }

  private ownGroup(): Set<number> {
    return new Set(HAS_SESSIONS && signalGroup(this.leader, 0) ? [this.leader] : []);
  }

  /** A process group lies within one session, so these groups hold none but the family. */
  private findGroups(table: readonly ProcessEntry[]): Set<number> {
    const members = new Map<number, ProcessEntry>();
    for (let before = -1; members.size > before;) {
      before = members.size;
      for (const entry of table) {
        if (!this.sessions.has(entry.session) && !members.has(entry.parent)) continue;
        members.set(entry.pid, entry);
        this.sessions.add(entry.session);
      }
    }
    // The number of a session that has emptied may be given to a stranger.
    this.sessions = new Set(Array.from(members.values(), ({ session }) => session));
    return new Set(Array.from(members.values(), ({ group }) => group));
  }
}
