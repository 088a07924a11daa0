// Ends the children of a program that has died without stopping them: by Ctrl-C, which does not reach their sessions,
// by `process.exit`, or by SIGKILL, which no code inside the program can answer.
//
// The watchdog is a shell, which starts in a millisecond. It reads "+ PID" and "- PID" from a pipe whose other end only
// this thread holds. When that closes, it does for the children still listed what `Family` does.
import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { outsideContext } from '../../driver/context.js';
import { afterRealTime } from '../../driver/host-timer.js';
import { HAS_SESSIONS } from './family.js';
import { reserveDescriptor } from './process-table.js';

/**
 * Only the thread that started a child can collect it, so one that outlives a worker thread stays a zombie. This calls
 * `dismiss`, once however often it is passed, when such a thread has nothing left to do.
 */
export function beforeThreadEnds(dismiss: () => void): void {
  if (!isMainThread) process.off('beforeExit', dismiss).once('beforeExit', dismiss);
}

const TICK_MS = 100;
const MOST_TICKS = 2 ** 31 - 1;
/** A watchdog with no child to watch stays this long, for the next. */
const IDLE_MS = 1000;

/** Its argument is the number of ticks between SIGTERM and SIGKILL. */
const SCRIPT = `
ticks=$1 sessions=' '
while read -r sign pid; do
  if [ "$sign" = + ]; then sessions="$sessions$pid "; else sessions="\${sessions%% $pid *} \${sessions#* $pid }"; fi
done
[ "$sessions" = ' ' ] && exit

find_groups() {
  groups=' ' members=' ' more=1
  if [ ! -r /proc/self/stat ]; then
    for group in $sessions; do kill -s 0 -- "-$group" && groups="$groups$group "; done
    return
  fi
  live=' '
  while [ -n "$more" ]; do
    more=
    for file in /proc/[0-9]*/stat; do
      read -r line <"$file" || continue
      pid=\${line%% *}
      set -- \${line##*) }
      case $1 in Z | X) continue ;; esac
      case $members in *" $pid "*) continue ;; esac
      case $sessions in *" $4 "*) ;; *) case $members in *" $2 "*) sessions="$sessions$4 " ;; *) continue ;; esac ;; esac
      members="$members$pid " live="$live$4 " more=1
      case $groups in *" $3 "*) ;; *) groups="$groups$3 " ;; esac
    done
  done
  sessions=$live
}
send() { for group in $groups; do kill -s "$1" -- "-$group"; done; }

find_groups
send TERM
send CONT
while [ "$groups" != ' ' ] && [ "$ticks" -gt 0 ]; do
  sleep ${TICK_MS / 1000}
  ticks=$((ticks - 1))
  find_groups
done
send KILL
`;

/** One for each number of ticks between SIGTERM and SIGKILL, since a shell is told that when it starts. */
const watchdogs = new Map<number, Watchdog>();

const dismissWatchdogs = (): void => void Watchdog.dismissAll();

export class Watchdog {
  private readonly shell: ChildProcess | undefined;
  private watched = 0;
  private cancelIdle: (() => void) | undefined;

  private constructor(private readonly ticks: number) {
    this.shell = HAS_SESSIONS ? this.startShell() : undefined;
  }

  /** Get it before starting the child, so that the child is unwatched only for an instant. */
  static for(killAfter: number): Watchdog {
    const ticks = Math.min(Math.ceil(killAfter / TICK_MS), MOST_TICKS);
    const watchdog = watchdogs.get(ticks) ?? outsideContext(() => new Watchdog(ticks));
    watchdogs.set(ticks, watchdog);
    beforeThreadEnds(dismissWatchdogs);
    if (watchdog.watched === 0) watchdog.leaveWhenIdle();
    return watchdog;
  }

  /** For a thread that is about to end, and after that could not collect them. Those with children to watch stay. */
  static async dismissAll(): Promise<void> {
    const idle = [...watchdogs.values()].filter(({ watched }) => watched === 0);
    const shells = idle.flatMap(({ shell }) => (shell?.pid === undefined ? [] : shell));
    for (const watchdog of idle) watchdog.leave();
    for (const shell of shells) shell.ref();
    await Promise.all(shells.map((shell) => new Promise((resolve) => shell.on('exit', resolve))));
  }

  /** Returns what to call once the child needs no more watching. */
  watch(pid: number): () => void {
    const releaseDescriptor = reserveDescriptor();
    this.watched++;
    this.shell?.stdin?.write(`+ ${pid}\n`);
    return () => {
      releaseDescriptor();
      this.shell?.stdin?.write(`- ${pid}\n`);
      if (--this.watched === 0) this.leaveWhenIdle();
    };
  }

  /** Where there is no shell, children run all the same. */
  private startShell(): ChildProcess | undefined {
    let shell: ChildProcess;
    try {
      shell = spawn('/bin/sh', ['-c', SCRIPT, 'senders-watchdog', String(this.ticks)], {
        cwd: '/',
        env: { PATH: `/usr/bin:/bin:${process.env.PATH ?? '/sbin'}` },
        stdio: ['pipe', 'ignore', 'ignore'],
        detached: true,
      });
    } catch {
      return undefined;
    }
    shell.on('error', () => this.leave()).on('exit', () => this.leave());
    shell.unref();
    (shell.stdin as Socket | undefined)?.on('error', () => {}).unref?.();
    return shell;
  }

  private leaveWhenIdle(): void {
    this.cancelIdle?.();
    this.cancelIdle = afterRealTime(IDLE_MS, () => this.watched === 0 && this.leave(), false);
  }

  private leave(): void {
    this.cancelIdle?.();
    if (watchdogs.get(this.ticks) === this) watchdogs.delete(this.ticks);
    this.shell?.stdin?.end();
  }
}
