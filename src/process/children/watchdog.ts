// Ends the children of a program that has died without stopping them: by Ctrl-C, which does not reach their sessions,
// by `process.exit`, or by SIGKILL, which no code inside the program can answer.
//
// The watchdog is a shell. It reads "+ PID" and "- PID" from a pipe whose other end only this thread holds. When that
// closes, it does for the children still listed what `SessionFamily` does.
import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { outsideContext } from '../../driver/context.js';
import { afterRealTime } from '../../driver/host-timer.js';
import { reserveDescriptor } from '../table/find-relatives.js';
import { startShell } from './helper-shell.js';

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

# Prints PID:PARENT:GROUP:SESSION for each living process. Another namespace's /proc would name the wrong ones.
list_processes() {
  if [ "$lister" = $$ ]; then
    for file in /proc/[0-9]*/stat; do
      read -r line <"$file" || continue
      set -- \${line##*) }
      case $1 in Z | X) ;; *) echo "\${line%% *}:$2:$3:$4" ;; esac
    done
  elif [ "$lister" = ps ]; then
    ps -A -o pid= -o ppid= -o pgid= -o stat= | while read -r pid parent group state; do
      case $state in Z*) ;; *) echo "$pid:$parent:$group:$group" ;; esac
    done
  fi
}
lister=ps
[ -r /proc/self/stat ] && read -r lister rest </proc/self/stat

find_groups() {
  groups=' ' members=' ' live=' ' more=1 table=$(list_processes)
  if [ -z "$table" ]; then
    for group in $sessions; do kill -s 0 -- "-$group" && groups="$groups$group "; done
    return
  fi
  while [ -n "$more" ]; do
    more=
    for entry in $table; do
      IFS=:; set -- $entry; unset IFS
      case $members in *" $1 "*) continue ;; esac
      case $sessions in *" $4 "*) ;; *) case $members in *" $2 "*) sessions="$sessions$4 " ;; *) continue ;; esac ;; esac
      members="$members$1 " live="$live$4 " more=1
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
  private shell: ChildProcess | undefined;
  private readonly watched = new Set<{ readonly pid: number }>();
  private cancelTimer: (() => void) | undefined;

  private constructor(private readonly ticks: number) {}

  static for(killAfter: number): Watchdog {
    const ticks = Math.min(Math.ceil(killAfter / TICK_MS), MOST_TICKS);
    const watchdog = watchdogs.get(ticks) ?? new Watchdog(ticks);
    watchdogs.set(ticks, watchdog);
    beforeThreadEnds(dismissWatchdogs);
    watchdog.ensureShell();
    if (watchdog.watched.size === 0) watchdog.reviewAfter(IDLE_MS);
    return watchdog;
  }

  /** For a thread that is about to end, and after that could not collect them. Those with children to watch stay. */
  static async dismissAll(): Promise<void> {
    const idle = [...watchdogs.values()].filter(({ watched }) => watched.size === 0);
    const shells = idle.flatMap(({ shell }) => shell ?? []);
    for (const watchdog of idle) watchdog.leave();
    for (const shell of shells) shell.ref();
    await Promise.all(shells.map((shell) => new Promise((resolve) => shell.on('exit', resolve))));
  }

  /** Returns what to call once the child needs no more watching. */
  watch(pid: number): () => void {
    const releaseDescriptor = reserveDescriptor();
    const entry = { pid };
    this.watched.add(entry);
    this.shell?.stdin!.write(`+ ${pid}\n`);
    return () => {
      if (!this.watched.delete(entry)) return;
      releaseDescriptor();
      this.shell?.stdin!.write(`- ${pid}\n`);
      if (this.watched.size === 0) this.reviewAfter(IDLE_MS);
    };
  }

  private ensureShell(): void {
    if (this.shell !== undefined) return;
    const args = ['senders-watchdog', String(this.ticks)];
    const shell = (this.shell = outsideContext(() => startShell(SCRIPT, { args, detached: true })));
    if (shell === undefined) return;
    shell.unref();
    (shell.stdin as Socket).unref?.();
    for (const { pid } of this.watched) shell.stdin!.write(`+ ${pid}\n`);
    shell.on('exit', () => {
      if (this.shell !== shell) return;
      this.shell = undefined;
      // With no pause, a shell that always dies would keep this thread busy.
      this.reviewAfter(TICK_MS);
    });
  }

  /** By then it leaves if it has nothing to watch, and otherwise replaces a shell that has died. */
  private reviewAfter(ms: number): void {
    this.cancelTimer?.();
    this.cancelTimer = afterRealTime(ms, () => (this.watched.size === 0 ? this.leave() : this.ensureShell()), false);
  }

  private leave(): void {
    this.cancelTimer?.();
    watchdogs.delete(this.ticks);
    this.shell?.stdin!.end();
    this.shell = undefined;
  }
}
