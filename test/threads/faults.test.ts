// Law 11: whatever befalls a thread, at whatever stage of its life, every wait ends and `close` resolves.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeScratchFolder, runCommand, runSource } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { isPosix } from '../support/system.js';

const fixture = (name) => fileURLToPath(new URL(`./fixtures/${name}`, import.meta.url));
const lost = (pattern) => expect.stringMatching(new RegExp(`^WorkerLostError: .*${pattern}`));

/** What a wait comes to while each fault lasts. */
const FOR_BOTH = {
  'working directory is gone': lost('failed to start.*ENOENT.*working directory'),
  'no descriptors are left': lost('failed to start.*EMFILE'),
  'preload throws': lost('failed to start.*RangeError: bad preload'),
  'preload exits': lost('failed to start.*code 7'),
  'supervisor is killed': 'value',
};
const FAULTS = {
  pool: {
    ...FOR_BOTH,
    'setup throws': lost('failed to start.*RangeError: bad setup'),
    'setup exits': lost('failed to start.*code 7'),
    'setup never ends': lost('failed to start'),
    'idle exits': 'value',
    'task exits': lost('in the middle.*code 7'),
    'teardown throws': 'value',
    'teardown exits': 'value',
    'teardown never ends': 'value',
  },
  io: {
    ...FOR_BOTH,
    'I/O setup': lost('failed to start.*code 7'),
    'I/O idle': 'value',
    'I/O call': lost('in the middle.*code 7'),
    'I/O teardown': 'value',
  },
};

describe.each(['pool', 'io'])('%s', (kind) => {
  test.runIf(isPosix).each(['run', 'syncWait'])(
    'meets a fault at each stage, under %s',
    { timeout: 90_000 },
    async (consumer) => {
      const folder = makeScratchFolder('faults');
      onTestFinished(() => rmSync(folder, { recursive: true }));
      const node = [process.execPath, '-r', fixture('fault-preload.cjs'), fixture('fault-table.js')];
      const { stdout, stderr, code } = await runCommand(
        'sh',
        ['-c', 'ulimit -n 256 && exec "$@"', 'sh', ...node, kind, consumer, folder],
        { env: { FAULTS: JSON.stringify(Object.keys(FAULTS[kind])) }, timeout: 80_000 },
      );
      expect({ code, stderr }).toEqual({
        code: 0,
        stderr: kind === 'io' ? '' : expect.stringContaining('bad teardown'),
      });
      const expected = Object.entries(FAULTS[kind]).map(([fault, outcome]) => [
        fault,
        { withFault: [outcome, outcome], afterwards: 'value' },
      ]);
      expect(JSON.parse(stdout)).toEqual(Object.fromEntries(expected));
    },
  );
});

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';
const readOnly = [PERMISSION, '--no-warnings', `--allow-fs-read=${root}`];
const prelude = `
  import { portable, run, syncWait, whenAllSettled } from 'senders';
  import { IoQueue } from 'senders/io';
  import { WorkerPool } from 'senders/pool';
  const [pool, io] = [new WorkerPool({ threads: 1 }), new IoQueue()];`;

test('with no permission for threads, all work fails with that cause, and both close', async () => {
  const source = `${prelude}
    for (const wait of [run, syncWait]) {
      const outcomes = await wait(whenAllSettled(pool.call(portable(() => 1)), pool.broadcast(portable(() => 1)), io.nop()));
      console.log(outcomes.map(({ error }) => error.cause?.code).join());
    }
    await Promise.all([pool.close(), io.close()]);
    console.log('closed');`;
  const denied = 'ERR_ACCESS_DENIED,ERR_ACCESS_DENIED,ERR_ACCESS_DENIED\n';
  expect(await runSource(source, { nodeArgs: readOnly })).toMatchObject({ stdout: `${denied}${denied}closed\n` });
});

test('the permission model holds in workers and I/O threads, though the supervisor has no flags', async () => {
  const source = `${prelude}
    const write = portable((path) => process.getBuiltinModule('node:fs').writeFileSync(path, ''));
    const path = import.meta.filename + '.written';
    console.log(syncWait(whenAllSettled(pool.call(write, path), io.writeFile(path, ''))).map(({ error }) => error?.code).join());`;
  expect(await runSource(source, { nodeArgs: [...readOnly, '--allow-worker'] })).toMatchObject({
    stdout: 'ERR_ACCESS_DENIED,ERR_ACCESS_DENIED\n',
  });
});

test('no thread starts if the flags of the permission model were removed before the library could read them', async () => {
  const source = `
    process.execArgv = [];
    const [{ syncWait }, { IoQueue }] = [await import('senders'), await import('senders/io')];
    try { syncWait(new IoQueue().nop()); } catch (error) { console.log(error.message); }`;
  const { stdout } = await runSource(source, { nodeArgs: [...readOnly, '--allow-worker'] });
  expect(stdout).toMatch(/failed to start.*permission model is on/);
});

test.each(['run', 'syncWait'])('a supervisor that dies fails the work in hand, under %s', async (consumer) => {
  const source = `${prelude}
    import { repeatUntil, sleep, then, whenAll } from 'senders';
    const supervisor = await new Promise((resolve) => process.once('worker', resolve));
    const words = new Int32Array(new SharedArrayBuffer(4));
    const hang = pool.call(portable((words) => { words[0] = 1; for (;;); }), words);
    const kill = sleep(2).pipe(repeatUntil(() => words[0] === 1), then(() => void supervisor.terminate()));
    const [{ error }] = await ${consumer}(whenAllSettled(hang, kill));
    console.log(error.message, await ${consumer}(whenAll(pool.call(portable(() => 1)), io.nop())));`;
  const { stdout, code } = await runSource(source);
  expect({ stdout, code }).toEqual({
    stdout: expect.stringMatching(/middle.*supervisor.* \[ 1, undefined \]/),
    code: 0,
  });
});

test('queued tasks go on after a supervisor has died, unless it had the only copy of their input', async () => {
  const source = `${prelude}
    import { transfer } from 'senders/pool';
    const supervisor = await new Promise((resolve) => process.once('worker', resolve));
    const [words, bytes] = [new Int32Array(new SharedArrayBuffer(4)), new Uint8Array(8)];
    const show = portable((value) => String(value));
    for (let time = 0; time < 3; time++) await run(pool.call(show, words));
    const hang = run(pool.call(portable((words) => { words[0] = 1; for (;;); }), words)).catch(() => {});
    while (words[0] === 0) await new Promise(setImmediate);
    const inputs = [new RangeError('by port'), words, transfer(bytes, [bytes.buffer]), 'in a slot'];
    const queued = run(whenAllSettled(inputs.map((input) => pool.call(show, input))));
    await supervisor.terminate();
    console.log((await queued).map(({ value, error }) => value ?? error.name).join());`;
  expect(await runSource(source)).toMatchObject({ stdout: 'RangeError: by port,1,WorkerLostError,in a slot\n' });
});
