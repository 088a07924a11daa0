// Most tests of child processes need Linux: they look at /proc, and use `setsid`, `script` and GNU's tools.
import { appendFileSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { just, letError, run, sleep, syncWait, task, then } from 'senders';
import { exec } from 'senders/process';
import { onTestFinished } from 'vitest';
import { makeScratchFolder } from '../support/child.js';

/** Both ways to consume a sender, each as a function that gives a promise. */
export const consumers: [string, (sender, options?) => Promise<unknown>][] = [
  ['run', (sender, options) => run(sender, options)],
  ['syncWait', async (sender, options) => syncWait(sender, options)],
];

/** The script's arguments are `$1` and so on. */
export const sh = (script: string, args: string[] = [], options?) => exec('sh', ['-c', script, '-', ...args], options);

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

export function childrenOf(parent: number) {
  return readdirSync('/proc').flatMap((name) => {
    try {
      const isChild = readFileSync(`/proc/${name}/stat`, 'utf8').split(') ')[1].split(' ')[1] === `${parent}`;
      return isChild ? [{ pid: Number(name), command: readFileSync(`/proc/${name}/cmdline`, 'utf8') }] : [];
    } catch {
      return [];
    }
  });
}

/** The line of /proc for each of its threads. */
export const threadsOf = (pid: number) =>
  readdirSync(`/proc/${pid}/task`).map((thread) => readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8'));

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

/**
 * For a program of its own. Its `family` registers in the file that the variable PIDS names. It first waits for the end of
 * its input, which comes only once the watchdog has been told of it.
 */
export const PRELUDE = `
  import { portable, portableModule, retry, run, runMain, syncWait } from 'senders';
  import { exec, ProcessPool } from 'senders/process';
  const steps = portableModule(${JSON.stringify(new URL('./fixtures/steps.js', import.meta.url))});
  const family = exec('sh', ['-c', ${JSON.stringify(`read nothing; ${FAMILY}`)}, '-', process.env.PIDS ?? ''], {
    killAfter: 100,
    input: '',
  });`;

export function writeProgram(source: string) {
  const folder = makeScratchFolder('parent');
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(join(folder, 'main.js'), `${PRELUDE}\n${source}`);
  return join(folder, 'main.js');
}

/** Node's flags that make it say that it runs on another system. */
export const asPlatform = (name: string) => [
  '--import',
  `data:text/javascript,Object.defineProperty(process,'platform',{value:'${name}'})`,
];
