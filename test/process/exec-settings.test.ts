// Where a program is found, and whose streams it uses.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { exec, execLines, execPipe } from 'senders/process';
import { toArray } from 'senders/sequence';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runCommand } from '../support/child.js';
import { isLinux } from '../support/system.js';
import { consumers, errorOf, makeRegister, writeProgram } from './support.js';

/** A script that prints its label and its arguments. */
function addTool(folder: string, name: string, label: string, mode = 0o755) {
  mkdirSync(join(folder, 'node_modules', '.bin'), { recursive: true });
  writeFileSync(join(folder, 'node_modules', '.bin', name), `#!/bin/sh\necho ${label} "$@"`, { mode });
}

describe.runIf(isLinux).each(consumers)('under %s', (_, consume) => {
  const print = async (sender) => (await consume(sender)).stdout;

  it('preferLocal takes the nearest tool above cwd, before the PATH, for all three', async () => {
    const { folder } = makeRegister();
    const cwd = join(folder, 'packages', 'a', 'src');
    mkdirSync(cwd, { recursive: true });
    for (const name of ['ls', 'near', 'plain']) addTool(folder, name, 'root');
    addTool(join(cwd, '..'), 'near', 'package');
    addTool(join(cwd, '..'), 'plain', 'not executable', 0o644);
    const options = { cwd, preferLocal: true };
    expect(await print(exec('ls', ['$HOME'], options))).toBe('root $HOME\n');
    expect(await print(exec('plain', [], options))).toBe('root\n');
    expect(await print(execPipe([['near'], ['tr', 'a-z', 'A-Z']], options))).toBe('PACKAGE\n');
    expect(await consume(execLines('near', [], options).pipe(toArray()))).toEqual([
      { text: 'package', from: 'stdout' },
    ]);
    expect(await print(exec('sh', ['-c', 'near; ls'], { ...options, env: {} }))).toBe('package\nroot\n');
    expect((await consume(errorOf(exec('near', [], { cwd })))).message).toMatch(/on the PATH\..*set preferLocal/);
    writeFileSync(join(folder, 'node_modules', '.bin', 'ls'), '#!/no/such/shell');
    expect((await consume(errorOf(exec('ls', [], options)))).message).toMatch(/start ls .*its interpreter is not/);
  });

  it('preferLocal reads a folder with a colon as one name', async () => {
    const { folder } = makeRegister();
    const cwd = join(folder, 'a:b');
    addTool(cwd, 'tool', 'found');
    expect(await print(exec('tool', [], { cwd, preferLocal: true }))).toBe('found\n');
    const path = await print(exec('printenv', ['PATH'], { cwd, preferLocal: true, env: { PATH: '/usr/bin' } }));
    expect(path.split(':').filter((entry) => !entry.endsWith('/node_modules/.bin') || entry[0] !== '/')).toEqual([
      '/usr/bin\n',
    ]);
  });

  it.each([
    [{ LEVEL: '1' }, /env has no PATH.*\.\.\.process\.env/],
    [{ PATH: undefined }, /env has no PATH/],
    [{ PATH: '/nowhere' }, /on the PATH of env/],
  ])('a program that is not found with the environment %j blames that', async (env, message) => {
    for (const sender of [exec('senders-tool', [], { env }), execPipe([['senders-tool'], ['/bin/cat']], { env })])
      expect(await consume(errorOf(sender))).toMatchObject({ code: 'ENOENT', message: expect.stringMatching(message) });
  });
});

describe.runIf(isLinux).each(['await run', 'syncWait'])("stdio: 'inherit' with %s", (consume) => {
  it("shares the process's three streams, in order, and captures nothing", async () => {
    const main = writeProgram(`
      import { execLines, execPipe } from 'senders/process';
      import { toArray } from 'senders/sequence';
      const stdio = 'inherit';
      console.log('before');
      console.log(${consume}(exec('sh', ['-c', 'read -r line; echo "$line"; echo warned >&2'], { stdio })));
      ${consume}(execPipe([['sh', '-c', 'cat; echo piped >&2'], ['tr', 'a-z', 'A-Z']], { stdio }));
      console.log(${consume}(execLines('cat', [], { stdio, input: 'given\\n' }).pipe(toArray())));
      try { ${consume}(exec('false', [], { stdio })); } catch (error) { console.log(error.message); }`);
    expect(await runCommand('sh', ['-c', 'printf "one\\ntwo\\n" | "$@"', '-', process.execPath, main])).toMatchObject({
      stdout: "before\none\n{ stdout: '', stderr: '', exitCode: 0 }\nTWO\ngiven\n[]\nexec: false exited with code 1.\n",
      stderr: 'warned\npiped\n',
    });
  });

  it('lets a program ask a question at a terminal', async () => {
    const script = 'test -t 0 && test -t 1 && printf "name? " && read -r name && echo "hello $name"';
    const main = writeProgram(`${consume}(exec('sh', ['-c', ${JSON.stringify(script)}], { stdio: 'inherit' }));`);
    const env = { ...process.env, NODE: process.execPath, MAIN: main };
    const terminal = spawn('script', ['--quiet', '--return', '--command', 'exec "$NODE" "$MAIN"', '/dev/null'], {
      env,
    });
    onTestFinished(() => void terminal.kill('SIGKILL'));
    let screen = '';
    terminal.stdout.on('data', (chunk) => (screen += chunk).endsWith('name? ') && terminal.stdin.write('you\n'));
    expect([await once(terminal, 'close'), screen]).toEqual([[0, null], 'name? you\r\nhello you\r\n']);
  });
});
