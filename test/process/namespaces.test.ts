// Linux as containers and sandboxes show it, and the path that macOS takes: a real `ps`, with /proc hidden from Node.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runCommand } from '../support/child.js';
import { AS_ROOT, canUnshare } from '../support/namespaces.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { asPlatform, makeRegister, writeProgram } from './support.js';

/** It stops the family once all five have registered, and prints how that ended. */
const STOP_FAMILY = (consume: string) => `
  import { readFileSync } from 'node:fs';
  import { sleep, stopWhen, task } from 'senders';
  const pids = () => readFileSync(process.env.PIDS, 'utf8').split('\\n').filter(Boolean);
  const registered = task(function* () { while (pids().length < 5) yield* sleep(2); });
  try { ${consume}(family.pipe(stopWhen(registered))); } catch (error) { console.log(error.code); }`;

/** The words that run a program with an empty /proc. `ps` has to see the true one, so it uncovers that for itself. */
function withoutProc(folder: string) {
  const ps = realpathSync(execFileSync('sh', ['-c', 'command -v ps'], { encoding: 'utf8' }).trim());
  copyFileSync(ps, join(folder, 'ps'));
  const wrapper = `#!/bin/sh\nexec /usr/bin/unshare --mount sh -c 'umount /proc && exec "$0" "$@"' '${folder}/ps' "$@"`;
  writeFileSync(join(folder, 'wrapper'), wrapper, { mode: 0o755 });
  const script = 'mount --bind "$1" "$2" && mount -t tmpfs none /proc && shift 2 && exec "$@"';
  return [...AS_ROOT, '--mount', 'sh', '-c', script, '-', join(folder, 'wrapper'), ps];
}

describe.runIf(canUnshare).each(['await run', 'syncWait'])('with %s', (consume) => {
  it.each(['darwin', 'linux'])('a stop finds every descendant through ps, on %s', async (platform) => {
    const register = makeRegister();
    const args = [
      ...withoutProc(register.folder),
      process.execPath,
      ...asPlatform(platform),
      writeProgram(STOP_FAMILY(consume)),
    ];
    const { stdout, stderr } = await runCommand('unshare', args, { env: { PIDS: register.path } });
    expect([stdout, stderr, register.running()]).toEqual(['ERR_STOPPED\n', '', []]);
  });

  it('so does the watchdog', async () => {
    const register = makeRegister();
    const args = [...withoutProc(register.folder), process.execPath, writeProgram(`${consume}(family);`)];
    const parent = spawn('unshare', args, { env: { ...process.env, PIDS: register.path } });
    await until(() => register.pids().length === 5);
    parent.kill('SIGKILL');
    await until(() => register.running().length === 0);
  });

  it('a pipeline runs over sockets where there is no /proc', async () => {
    const main = writeProgram(`
      import { execPipe } from 'senders/process';
      console.log((${consume}(execPipe([['seq', '200000'], ['cat'], ['tail', '-n', '1']]))).stdout);`);
    const args = [...withoutProc(makeRegister().folder), process.execPath, main];
    expect(await runCommand('unshare', args)).toMatchObject({ stdout: '200000\n\n', stderr: '' });
  });

  it("a stop ends every descendant, and no stranger, where /proc is an outer namespace's", async () => {
    const { folder } = makeRegister();
    // These numbers are the namespace's own, so they must stay out of the register. Its first process collects the dead.
    const pids = join(folder, 'inner');
    writeFileSync(pids, '');
    const script = `
      setsid sleep 100 & stranger=$!
      "$@"
      for pid in $(cat "$PIDS"); do kill -0 $pid 2>&- && echo "$pid is left"; done
      kill $stranger && echo spared`;
    const args = [
      ...AS_ROOT,
      '--pid',
      '--fork',
      '--kill-child',
      'sh',
      '-c',
      script,
      '-',
      process.execPath,
      writeProgram(STOP_FAMILY(consume)),
    ];
    expect(await runCommand('unshare', args, { env: { PIDS: pids } })).toMatchObject({
      stdout: 'ERR_STOPPED\nspared\n',
    });
  });
});

describe.runIf(isLinux)('beside many other processes', () => {
  async function startCrowd() {
    const crowd = spawn('sh', ['-c', 'for n in $(seq 200); do sleep 100 & done; echo; wait'], { detached: true });
    onTestFinished(() => void process.kill(-crowd.pid, 'SIGKILL'));
    await once(crowd.stdout, 'data');
  }

  it("a stop reads none of their entries on the caller's thread", async () => {
    await startCrowd();
    const register = makeRegister();
    const countReads = `
      import fs from 'node:fs';
      import { syncBuiltinESMExports } from 'node:module';
      const read = fs.readFileSync;
      fs.readFileSync = (path, ...rest) => (/^.proc/.test(path) && console.log(path), read(path, ...rest));
      syncBuiltinESMExports();`;
    const main = writeProgram(countReads + STOP_FAMILY('await run'));
    const { stdout } = await runCommand(process.execPath, [main], { env: { PIDS: register.path } });
    expect([stdout, register.running()]).toEqual(['ERR_STOPPED\n', []]);
  });

  it("a stop leaves the process's output blocking", async () => {
    await startCrowd();
    const main = writeProgram(`
      import { readFileSync, writeSync } from 'node:fs';
      const flags = () => /flags:.*/.exec(readFileSync('/proc/self/fdinfo/1', 'utf8'))[0];
      const before = flags();
      await run(exec('false')).catch(() => {});
      writeSync(1, String(flags() === before));`);
    expect((await runCommand(process.execPath, [main])).stdout).toBe('true');
  });

  it('a stop works where no thread may be started', async () => {
    await startCrowd();
    const register = makeRegister();
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const args = [flag, '--allow-fs-read=*', '--allow-child-process', writeProgram(STOP_FAMILY('await run'))];
    const { stdout } = await runCommand(process.execPath, args, { env: { PIDS: register.path } });
    expect([stdout, register.running()]).toEqual(['ERR_STOPPED\n', []]);
  });
});
