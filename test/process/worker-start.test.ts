// How a process pool gets its workers going: slow starts, flags that name files, other systems.
import { describe, test } from 'vitest';
import { runSource } from '../support/child.js';
import { isLinux } from '../support/system.js';
import { asPlatform } from './support.js';

const IMPORTS = `
  import { portable, run, syncWait } from 'senders';
  import { ProcessPool } from 'senders/process';`;

describe.concurrent('a process pool', () => {
  test.for(['await run', 'syncWait'])(
    'gives up on a worker that never becomes ready, with %s',
    async (consume, { expect }) => {
      const { stdout, code } = await runSource(`${IMPORTS}
      const execArgv = ['--import', 'data:text/javascript,await new Promise(() => setInterval(() => {}, 1000))'];
      const pool = new ProcessPool({ execArgv });
      try { ${consume}(pool.call(portable(() => 1))); } catch (error) { console.log(error.name, error.message); }
      await pool.close();`);
      expect([stdout, code]).toEqual([expect.stringMatching(/^WorkerLostError .*not ready within 10 s.*preload/), 0]);
    },
  );

  test('does not count the time for which its caller was blocked', async ({ expect }) => {
    const { stdout } = await runSource(`${IMPORTS}
      const result = run(new ProcessPool().call(portable(() => 'served')));
      await new Promise(setImmediate);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_200);
      console.log(await result);`);
    expect(stdout).toBe('served\n');
  });

  const files = { 'a.env': 'GREETING=hello', 'greet.js': "process.env.GREETING = 'hello'" };
  test.for([
    ['--env-file', { nodeArgs: ['--env-file=a.env'] }, '{}'],
    ['--env-file, with an env of its own', { nodeArgs: ['--env-file', 'a.env'] }, '{ env: {} }'],
    [
      '--env-file that it is handed',
      { nodeArgs: ['--env-file=a.env'] },
      '{ env: {}, execArgv: [...process.execArgv] }',
    ],
    ['--import of a package', { nodeArgs: ['--import', 'tslib', '--import', './greet.js'] }, '{ env: {} }'],
    ['--import in NODE_OPTIONS', { env: { NODE_OPTIONS: '--import ./greet.js' } }, '{}'],
  ])(
    'starts after a chdir under a relative %s, and works in the new folder',
    async ([, flags, options], { expect }) => {
      const source = `${IMPORTS}
      import { tmpdir } from 'node:os';
      process.chdir(tmpdir());
      const look = portable(() => [process.env.GREETING, process.argv.length, process.cwd()]);
      const [greeting, words, folder] = await run(new ProcessPool(${options}).call(look));
      console.log(greeting, words, folder === process.cwd());`;
      expect(await runSource(source, { ...flags, files, inItsFolder: true })).toMatchObject({
        stdout: 'hello 2 true\n',
        stderr: '',
      });
    },
  );

  test('does not read an --env-file again, which may have gone', async ({ expect }) => {
    const source = `${IMPORTS}
      (await import('node:fs')).rmSync('a.env');
      for (const options of [{}, { env: process.env }])
        console.log(await run(new ProcessPool(options).call(portable(() => process.env.GREETING))));`;
    const options = { nodeArgs: ['--env-file=a.env'], files, inItsFolder: true };
    expect(await runSource(source, options)).toMatchObject({ stdout: 'hello\nhello\n', stderr: '' });
  });

  test.runIf(isLinux)(
    'on macOS, sends a task again that a dead worker never read, and no other',
    async ({ expect }) => {
      const source = `${IMPORTS}
      import { readFileSync } from 'node:fs';
      const pool = new ProcessPool({ processes: 1 });
      const pid = await run(pool.call(portable(() => process.pid)));
      process.kill(pid, 'SIGKILL');
      while (!readFileSync('/proc/' + pid + '/stat', 'utf8').includes(') Z '));
      console.log(await run(pool.call(portable(() => 'served'))));
      const crash = portable(() => (console.log('began'), process.kill(process.pid, 'SIGKILL')));
      console.log(await run(pool.call(crash)).catch((error) => error.name));`;
      expect((await runSource(source, { nodeArgs: asPlatform('darwin') })).stdout).toBe(
        'served\nbegan\nWorkerLostError\n',
      );
    },
  );

  test('has Electron run as Node', async ({ expect }) => {
    const { stdout } = await runSource(`${IMPORTS}
      process.versions.electron = '30.0.0';
      console.log(await run(new ProcessPool().call(portable(() => process.env.ELECTRON_RUN_AS_NODE))));`);
    expect(stdout).toBe('1\n');
  });
});
