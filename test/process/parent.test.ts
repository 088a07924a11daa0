// What becomes of children when the program that started them ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runCommand, runSource } from '../support/child.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { childrenOf, makeRegister, PRELUDE, threadsOf, writeProgram } from './support.js';

describe.runIf(isLinux)('Ctrl-C at a terminal leaves no descendant', () => {
  it.each([
    ['under run', 'await run(family);', 130],
    ['under runMain', 'await runMain(family);', 130],
    ['under syncWait', 'syncWait(family);', 130],
    [
      'under syncWait, with a listener that cannot run',
      "process.on('SIGINT', () => {}); syncWait(family.pipe(retry({ attempts: 9 })));",
      1,
    ],
  ])('%s', async (_, source, code) => {
    const register = makeRegister();
    const env = { ...process.env, NODE: process.execPath, MAIN: writeProgram(source), PIDS: register.path };
    const terminal = spawn('script', ['--quiet', '--return', '--command', 'exec "$NODE" "$MAIN"', '/dev/null'], {
      env,
    });
    onTestFinished(() => void terminal.kill('SIGKILL'));
    terminal.stdout.resume();
    await until(() => register.pids().length === 5);
    terminal.stdin.write('\x03');
    expect(await once(terminal, 'exit')).toEqual([code, null]);
    await until(() => register.running().length === 0);
  });
});

it.runIf(isLinux)('a hang-up ends the programs of a syncWait inside runMain', async () => {
  const register = makeRegister();
  const env = { ...process.env, PIDS: register.path };
  const parent = spawn(process.execPath, [writeProgram('await runMain(() => syncWait(family));')], {
    env,
    detached: true,
  });
  await until(() => register.pids().length === 5);
  process.kill(-parent.pid!, 'SIGHUP');
  expect([await once(parent, 'exit'), register.running()]).toEqual([[1, null], []]);
});

describe.runIf(isLinux).each(['await run', 'syncWait'])('with %s', (consume) => {
  it.each([
    ['a program', 'family', 5],
    ['a worker in a native call', 'new ProcessPool().call(steps.stick, process.env.PIDS)', 2],
  ])("SIGKILL for the parent's whole group ends %s", async (_, sender, count) => {
    const register = makeRegister();
    const env = { ...process.env, PIDS: register.path };
    const parent = spawn(process.execPath, [writeProgram(`${consume}(${sender});`)], { env, detached: true });
    await until(() => register.pids().length === count);
    process.kill(-parent.pid!, 'SIGKILL');
    await until(() => register.running().length === 0);
  });

  it('a watchdog that is killed is replaced, again and again', async () => {
    const register = makeRegister();
    const env = { ...process.env, PIDS: register.path };
    const parent = spawn(process.execPath, [writeProgram(`${consume}(family);`)], { env });
    const killed = [];
    const isNewWatchdog = ({ pid, command }) => command.includes('senders-watchdog') && !killed.includes(pid);
    const watchdog = () => childrenOf(parent.pid).find(isNewWatchdog);
    await until(() => register.pids().length === 5);
    for (const signal of ['SIGKILL', 'SIGTERM']) {
      await until(watchdog);
      const { pid } = watchdog();
      killed.push(pid);
      process.kill(pid, signal);
    }
    await until(watchdog);
    // It is told of the family in the same turn as it is started, so the parent has done that once it is asleep again.
    await until(() => threadsOf(parent.pid).every((stat) => stat.includes(') S ')));
    parent.kill('SIGKILL');
    await until(() => register.running().length === 0);
  });

  it('a script exits by itself, with its workers, and what they print is not lost', async () => {
    const register = makeRegister();
    const { stdout, stderr, code } = await runSource(`${PRELUDE}
      console.log((${consume}(exec('printf', ['first']))).stdout);
      const print = portable(async (path) => {
        (await import('node:fs')).appendFileSync(path, process.pid + '\\n');
        console.log('second');
        setInterval(() => {}, 1000);
      });
      ${consume}(new ProcessPool().call(print, ${JSON.stringify(register.path)}));`);
    expect({ stdout, stderr, code }).toEqual({ stdout: 'first\nsecond\n', stderr: '', code: 0 });
    await until(() => register.running().length === 0);
  });

  it("a slow reader gets all of a worker's output", async () => {
    const main = writeProgram(`
      const print = portable(() => Array.from({ length: 5000 }).forEach(() => console.log('x'.repeat(99))));
      ${consume}(new ProcessPool().call(print));`);
    const { stdout } = await runCommand('sh', ['-c', '"$1" "$2" | (sleep 0.5; wc -l)', '-', process.execPath, main]);
    expect(stdout).toBe('5000\n');
  });

  it('a stop finds every descendant though no descriptor is free', async () => {
    const register = makeRegister();
    const main = writeProgram(`
      import { openSync, readSync } from 'node:fs';
      import { sleep, stopWhen, task } from 'senders';
      const [pids, bytes] = [openSync(process.env.PIDS), Buffer.alloc(100)];
      const useUp = task(function* () {
        while (bytes.toString('utf8', 0, readSync(pids, bytes, 0, 100, 0)).split('\\n').length <= 5) yield* sleep(2);
        try { for (;;) openSync('/dev/null'); } catch {}
      });
      try { ${consume}(family.pipe(stopWhen(useUp))); } catch (error) { console.log(error.code); }`);
    const args = ['-c', 'ulimit -n 100; exec "$@"', '-', process.execPath, main];
    const { stdout } = await runCommand('sh', args, { env: { PIDS: register.path } });
    expect([stdout, register.running()]).toEqual(['ERR_STOPPED\n', []]);
  });

  it('a worker thread leaves no zombie', async () => {
    const { stdout } = await runSource(`${PRELUDE}
      import { once } from 'node:events';
      import { readdirSync, readFileSync } from 'node:fs';
      import { isMainThread, Worker } from 'node:worker_threads';
      if (!isMainThread) ${consume}(exec('true'));
      else {
        await once(new Worker(import.meta.filename), 'exit');
        const parentOf = (pid) => { try { return readFileSync('/proc/' + pid + '/stat', 'utf8').split(') ')[1].split(' ')[1]; } catch {} };
        console.log(readdirSync('/proc').filter((pid) => parentOf(pid) === String(process.pid)).length);
      }`);
    expect(stdout).toBe('0\n');
  });

  it('a script waits for close', async () => {
    const { stdout } = await runSource(`${PRELUDE}
      const pool = new ProcessPool();
      ${consume}(pool.call(portable(() => void process.on('exit', () => console.log('left')))));
      await pool.close();
      console.log('closed');`);
    expect(stdout).toBe('left\nclosed\n');
  });

  it("workers get the caller's preloads, but not its script", async () => {
    const source = `${PRELUDE}
      const { preloaded, execArgv } = ${consume}(new ProcessPool().call(steps.settings));
      console.log(preloaded, execArgv.length);`;
    const flags = ['--import', 'data:text/javascript,globalThis.preloaded=1', '--input-type=module', '-e', source];
    expect(await runCommand(process.execPath, flags)).toMatchObject({ stdout: '1 2\n', stderr: '' });
  });

  it('the permission model still forbids child processes', async () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const source = `${PRELUDE}
      try { ${consume}(exec('true')); } catch (error) { console.log(error.code); }
      try { ${consume}(new ProcessPool().call(steps.pid)); } catch (error) { console.log(error.cause.code); }`;
    const { stdout } = await runSource(source, { nodeArgs: [flag, '--allow-fs-read=*', '--allow-worker'] });
    expect(stdout).toBe('ERR_ACCESS_DENIED\nERR_ACCESS_DENIED\n');
  });
});
