// A shell starts in a millisecond, and does a few things that Node cannot. It is only ever given our own scripts.
import { spawn, type ChildProcess } from 'node:child_process';

/** The system's own tools come first, so that none of the user's stands in for one. */
export function helperEnvironment(): NodeJS.ProcessEnv {
  return { PATH: `/usr/bin:/bin:${process.env.PATH ?? '/sbin'}` };
}

/**
 * Its standard input is a pipe that only this thread holds, so it reads the end of that if the thread dies. `undefined`
 * if it cannot be started, for children have to run all the same.
 */
export function startShell(
  script: string,
  options: { readonly args?: readonly string[]; readonly output?: 'pipe'; readonly detached: boolean },
): ChildProcess | undefined {
  const { args = [], output = 'ignore', detached } = options;
  try {
    const settings = { cwd: '/', env: helperEnvironment(), detached };
    const shell = spawn('/bin/sh', ['-c', script, ...args], { ...settings, stdio: ['pipe', output, 'ignore'] });
    shell.on('error', () => {}).stdin?.on('error', () => {});
    return shell.pid === undefined ? undefined : shell;
  } catch {
    return undefined;
  }
}
