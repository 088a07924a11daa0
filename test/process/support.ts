import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { just, letError, run, sleep, syncWait, task, then } from 'senders';
import { onTestFinished } from 'vitest';

/** Both ways to consume a sender, each as a function that gives a promise. */
export const consumers: [string, (sender, options?) => Promise<unknown>][] = [
  ['run', (sender, options) => run(sender, options)],
  ['syncWait', async (sender, options) => syncWait(sender, options)],
];

export const errorOf = (sender) =>
  sender.pipe(
    then(() => 'It gave a value.'),
    letError((error) => just(error)),
  );

/** A dead process that nobody has collected yet counts as gone. */
export function isRunning(pid: number) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** A sender that ends once `condition` holds, which works under `syncWait` too. */
export const once = (condition: () => boolean) =>
  task(function* () {
    while (!condition()) yield* sleep(2);
  });

/** A folder for the test, with a file to which processes add their ids. Any that are left are killed afterwards. */
export function makeRegister() {
  const folder = mkdtempSync(join(tmpdir(), 'senders-process-'));
  const path = join(folder, 'pids');
  appendFileSync(path, '');
  const pids = () => readFileSync(path, 'utf8').split('\n').filter(Boolean).map(Number);
  onTestFinished(() => {
    for (const pid of pids().filter(isRunning)) process.kill(pid, 'SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  });
  return {
    folder,
    path,
    pids,
    has: (name: string) => existsSync(join(folder, name)),
    running: () => pids().filter(isRunning),
    reaches: (count: number) => once(() => pids().length >= count),
  };
}

/**
 * A shell script that registers, in the file `$1`, itself and four descendants: one in the background, where a shell
 * ignores SIGINT; an orphan; one in a session of its own; and one that ignores SIGTERM.
 */
export const FAMILY = `
  member='echo $$ >>"$1"; exec sleep 100'
  sh -c "$member" - "$1" &
  (sh -c "$member" - "$1" &)
  setsid sh -c "$member" - "$1" &
  sh -c "trap '' TERM; $member" - "$1" &
  echo $$ >>"$1"
  wait`;
