// What the library decides when it is told that it runs on Windows. Shell scripts stand in for Windows's own programs, so
// this shows what they are asked, and not what they would do.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import crossSpawn from 'cross-spawn/lib/util/escape.js';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { throughCmd } from '../../src/process/exec/batch-file.js';
import { runCommand, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { isLinux } from '../support/system.js';
import { asPlatform, makeRegister, writeProgram } from './support.js';

const CMD = 'D:\\Win\\System32\\cmd.exe';
const TASKKILL = 'D:\\Win\\System32\\taskkill.exe';

/** To Linux, a path of Windows is a plain name, which it looks for on the PATH. `started` lists each call of `spawn`. */
async function onWindows(scripts: Record<string, string>, source: string) {
  const { folder } = makeRegister();
  for (const [name, text] of Object.entries(scripts)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text && `#!/bin/sh\n${text}`, { mode: 0o755 });
  }
  const main = writeProgram(`
    import childProcess from 'node:child_process';
    import { syncBuiltinESMExports } from 'node:module';
    const [started, { spawn }] = [[], childProcess];
    childProcess.spawn = (file, args, options) => (started.push({ file, args, ...options, env: options.env?.Path }), spawn(file, args, options));
    syncBuiltinESMExports();
    const report = (value) => console.log(JSON.stringify(value));
    ${source}`);
  const env = { SystemRoot: 'D:\\Win', PATH: `${folder}:/usr/bin:/bin` };
  const { stdout, stderr } = await runScript(main, { cwd: folder, nodeArgs: asPlatform('win32'), env });
  expect(stderr).toBe('');
  return { folder, reported: JSON.parse(stdout) };
}

describe.runIf(isLinux)('on Windows', () => {
  it("a batch file goes through the system's cmd.exe, quoted as cross-spawn does it, and a program does not", async () => {
    const args = ['a b', '', 'x&y', '"&calc', '%PATH%', '!X!', 'end\\'];
    const { folder, reported } = await onWindows(
      { 'first/npm': '', 'first/npm.cmd': '', 'first/git.exe': '', 'second/git.cmd': '', 'second/npm.exe': '' },
      `const env = { Path: '"' + process.cwd() + '/first";second' };
      for (const name of ['npm', 'git']) await run(exec(name, ${JSON.stringify(args)}, { env })).catch(() => {});
      const { default: crossSpawn } = await import('cross-spawn');
      report([...started, crossSpawn._parse(process.cwd() + '/first/npm.cmd', ${JSON.stringify(args)}).args]);`,
    );
    const [npm, git, expected] = reported;
    expect(npm).toMatchObject({ file: CMD, args: expected, windowsVerbatimArguments: true, windowsHide: true });
    expect(npm.args.at(-1)).toBe(
      `""${folder}/first/npm.cmd" "a b" "" "x&y" """&calc" "%%cd:~,%PATH%%cd:~,%" "!X!" "end\\\\""`,
    );
    expect(git).toMatchObject({ file: 'git', args, windowsVerbatimArguments: false, windowsHide: true });
    expect([npm.shell, npm.detached, git.shell, git.detached]).toEqual([undefined, undefined, undefined, undefined]);
  });

  it('preferLocal finds a shim, and adds to the variable as it is spelled', async () => {
    const { folder, reported } = await onWindows(
      { 'node_modules/.bin/tsc': '', 'node_modules/.bin/tsc.cmd': '' },
      `await run(exec('tsc', [], { preferLocal: true, env: { Path: 'mine' } })).catch(() => {});
      report([started, await run(exec('tsc', ['ok', 'a\\nb'], { preferLocal: true })).catch((error) => error.message)]);`,
    );
    const [[tsc], refusal] = reported;
    expect([tsc.file, tsc.args.at(-1)]).toEqual([CMD, `""${folder}/node_modules/.bin/tsc.cmd""`]);
    expect(tsc.env).toMatch(new RegExp(`^${folder}/node_modules/\\.bin;.*;mine$`));
    expect(refusal).toMatch(/args\[1\] holds a line break.*tsc\.cmd/);
  });

  it.each([
    [
      'waits for taskkill, by its full path',
      { [TASKKILL]: 'kill -TERM "$4"; sleep 0.1; echo "$1 $2 $3" >told' },
      'SIGTERM',
      '/T /F /PID\n',
    ],
    ['kills the child itself if taskkill fails', { [TASKKILL]: 'echo denied >told; exit 1' }, 'SIGKILL', 'denied\n'],
    ['or is missing', {}, 'SIGKILL', null],
  ])('a stop %s', async (_, scripts, signal, told) => {
    const { reported } = await onWindows(
      scripts,
      `import { existsSync, readFileSync } from 'node:fs';
      import { timeout } from 'senders';
      const { cause } = await run(exec('sleep', ['100']).pipe(timeout(20))).catch((error) => error);
      report([cause.signal, existsSync('told') ? readFileSync('told', 'utf8') : null, started.map(({ file }) => file)]);`,
    );
    expect(reported).toEqual([signal, told, ['sleep', TASKKILL]]);
  });

  it("a worker has an overlapped pipe and no window, and outlives its console's Ctrl-C", async () => {
    const { reported } = await onWindows(
      {},
      `const pool = new ProcessPool({ processes: 1 });
      const pid = await run(pool.call(steps.pid));
      process.kill(pid, 'SIGINT');
      report([started[0], pid === (await run(pool.call(steps.pid)))]);
      await pool.close();`,
    );
    expect(reported).toMatchObject([{ stdio: ['pipe', 'inherit', 'inherit', 'overlapped'], windowsHide: true }, true]);
  });

  it("a worker writes to a console through Node's stream for one", async () => {
    const main = writeProgram(`
      import { WorkerPool } from 'senders/pool';
      syncWait(new WorkerPool({ threads: 1 }).call(portable(() => {
        const { prototype } = process.getBuiltinModule('node:tty').WriteStream;
        const { write } = prototype;
        prototype.write = function (bytes) { return write.call(this, 'as text: ' + bytes); };
        console.log('caf\u00e9');
      })));`);
    const env = { NODE: process.execPath, MAIN: main, PLATFORM: asPlatform('win32')[1] };
    const args = ['--quiet', '--command', '"$NODE" --import "$PLATFORM" "$MAIN"', '/dev/null'];
    expect((await runCommand('script', args, { env })).stdout).toBe('as text: caf\u00e9\r\n');
  });

  it('runMain hears Ctrl-Break in place of SIGTERM', async () => {
    const { reported } = await onWindows(
      {},
      `import { never } from 'senders';
      const main = runMain(never());
      const heard = ['SIGINT', 'SIGBREAK', 'SIGHUP', 'SIGTERM'].map((signal) => process.listenerCount(signal));
      process.emit('SIGBREAK', 'SIGBREAK');
      await main;
      report([heard, process.exitCode]);`,
    );
    expect(reported).toEqual([[1, 1, 1, 0], 149]);
  });
});

it('any argument of a batch file is quoted as cross-spawn does it', () => {
  const text = fc.string({ unit: fc.constantFrom(...'"\\%!^&|<>() a\t$\u00e9') });
  const isAlike = (args) => {
    const line = [crossSpawn.batchCommand('C:\\100% (a)\\x.cmd'), ...args.map(crossSpawn.batchArgument)].join(' ');
    expect(throughCmd('exec', 'C:\\100% (a)\\x.cmd', args).words.at(-1)).toBe(`"${line}"`);
  };
  fc.assert(fc.property(fc.array(text), isAlike), { seed: 1, numRuns: 2000 });
});

it('one file alone asks which system this is', () => {
  const names = readdirSync(join(root, 'src'), { recursive: true }).filter((name) =>
    /(?<!\.generated)\.ts$/.test(name),
  );
  const asks = (name) => /process\??\.platform/.test(readFileSync(join(root, 'src', name), 'utf8'));
  expect(names.filter(asks)).toEqual([join('util', 'system.ts')]);
});
