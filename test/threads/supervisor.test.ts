import { expect, test } from 'vitest';
import { joinNodeOptions, splitNodeOptions, valuesOf, withoutFlagsIn } from '../../src/threads/node-flags.js';
import { runSource } from '../support/child.js';
import { isLinux } from '../support/system.js';

const prelude = `
  import fs from 'node:fs';
  import { setEnvironmentData, SHARE_ENV } from 'node:worker_threads';
  import { portable, repeatUntil, run, sleep, syncWait } from 'senders';
  import { IoQueue } from 'senders/io';
  import { WorkerPool } from 'senders/pool';
  const onPool = (options, fn) => syncWait(new WorkerPool({ threads: 1, ...options }).call(portable(fn)));
  const print = (value) => console.log(JSON.stringify(value));`;

/** Runs `body` from the folder of `files`, so that flags can name them by relative paths. */
async function reportOf(body, options) {
  const { stdout, stderr, code } = await runSource(prelude + body, { ...options, inItsFolder: true });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  return JSON.parse(stdout);
}

test.runIf(isLinux)('one thread watches all the others, and only while there are any', async () => {
  const body = `
    await fs.promises.stat('.');
    const before = fs.readdirSync('/proc/self/task').length;
    const reaches = (count) => sleep(2).pipe(repeatUntil(() => fs.readdirSync('/proc/self/task').length === before + count));
    const one = portable(() => 1);
    const [pools, io] = [[1, 2].map(() => new WorkerPool({ threads: 1 })), new IoQueue({ threads: 1 })];
    for (const work of [...pools.map((pool) => pool.call(one)), io.nop()]) await run(work);
    const counted = fs.readdirSync('/proc/self/task').length - before;
    await Promise.all([...pools, io].map((each) => each.close()));
    await run(reaches(0));
    const elastic = new WorkerPool({ threads: 1, idleTimeout: 1 });
    const results = [];
    for (const wait of [run, syncWait]) {
      results.push(await wait(elastic.call(one)));
      await wait(reaches(0));
    }
    print({ counted, results });`;
  expect(await reportOf(body, {})).toEqual({ counted: 4, results: [1, 1] });
});

test.each([
  ['-r', { nodeArgs: ['-r', './a preload.cjs'] }],
  ['NODE_OPTIONS', { env: { NODE_OPTIONS: '--title=test --require "./a preload.cjs"' } }],
])('a preload given by %s runs in the workers, and not in the supervisor', async (_, options) => {
  const files = { 'a preload.cjs': `process.env.MODE = 'default'; require('node:fs').appendFileSync('runs', '.');` };
  const body = `
    process.env.MODE = 'chosen';
    const { NODE_OPTIONS } = process.env;
    const [mode, seen] = onPool({}, () => [process.env.MODE, process.env.NODE_OPTIONS]);
    const without = onPool({ execArgv: [], env: { MODE: 'given' } }, () => process.env.MODE);
    const isKept = process.env.NODE_OPTIONS === NODE_OPTIONS && seen === NODE_OPTIONS;
    print([process.env.MODE, mode, without, fs.readFileSync('runs', 'utf8'), isKept]);`;
  expect(await reportOf(body, { ...options, files })).toEqual(['chosen', 'default', 'given', '..', true]);
});

test('--import runs in workers, in order and before setup, however it is given', async () => {
  const noting = (name) => `(globalThis.loaded ??= []).push('${name}');`;
  const files = Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [`${name}.js`, noting(name)]));
  const body = `
    const setup = portable(() => loaded.push('setup'));
    const own = onPool({ execArgv: ['--import', './d.js'] }, () => loaded);
    process.chdir('/');
    print([onPool({ setup }, () => loaded), own]);`;
  const flags = {
    nodeArgs: ['--import', './b.js', '--import=./c.js', '--import', 'tslib'],
    env: { NODE_OPTIONS: '--import ./a.js' },
  };
  expect(await reportOf(body, { ...flags, files })).toEqual([
    ['a', 'b', 'c', 'setup'],
    ['a', 'd'],
  ]);
});

test.each([
  ['-r', { nodeArgs: ['-r', './a b.cjs', '--require=tslib'] }],
  ['NODE_OPTIONS', { env: { NODE_OPTIONS: '--require="./a b.cjs" -r tslib' } }],
])('a preload given by %s is found after the working directory has changed', async (_, options) => {
  const body = `
    process.chdir('/');
    const flags = () => JSON.stringify([process.execArgv, process.env.NODE_OPTIONS]);
    print([onPool({}, () => globalThis.preloaded), onPool({}, flags) === flags()]);`;
  expect(await reportOf(body, { ...options, files: { 'a b.cjs': 'globalThis.preloaded = 1;' } })).toEqual([1, true]);
});

test('flags that concern the whole process do not keep the others from a thread', async () => {
  const nodeArgs = ['--expose-gc', '--title', 'test', '--no-deprecation', '--max-old-space-size=500'];
  const body = `
    syncWait(new IoQueue().nop());
    print(onPool({}, () => [typeof gc, process.noDeprecation, process.execArgv]));`;
  expect(await reportOf(body, { nodeArgs })).toEqual(['function', true, nodeArgs]);
});

test('a pool keeps the environment that it was made in, unless it shares it', async () => {
  const body = `
    const make = (tenant, env) => ((process.env.TENANT = tenant), new WorkerPool({ threads: 1, minThreads: 0, env }));
    const pools = [make('a'), make('b'), make('c', SHARE_ENV)];
    process.env.TENANT = 'later';
    print(pools.map((pool) => syncWait(pool.call(portable(() => process.env.TENANT)))));`;
  expect(await reportOf(body, {})).toEqual(['a', 'b', 'later']);
});

test('each pool gets the environment data of its own time, from a supervisor that is older', async () => {
  const body = `
    const read = () => process.getBuiltinModule('node:worker_threads').getEnvironmentData('tenant') ?? null;
    const seen = ['a', 'b', undefined, () => {}].map((tenant) => {
      setEnvironmentData('tenant', tenant);
      try { return onPool({}, read); } catch (error) { return error.message; }
    });
    print(seen);`;
  expect(await reportOf(body, {})).toEqual(['a', 'b', null, expect.stringMatching(/setEnvironmentData.*cloned/)]);
});

test('flags that are set later, for child processes, are not for threads', async () => {
  const body = `
    process.env.NODE_OPTIONS = '--require ./absent.cjs';
    process.execArgv = [];
    syncWait(new IoQueue().nop());
    print(onPool({}, () => [process.noDeprecation, process.env.NODE_OPTIONS]));`;
  expect(await reportOf(body, { nodeArgs: ['--no-deprecation'] })).toEqual([true, '--require ./absent.cjs']);
});

test('NODE_OPTIONS is split as Node splits it', () => {
  const words = splitNodeOptions(String.raw`  -r "a b\"c\\" --import=x"y z"  c:\d`);
  expect(words).toEqual(['-r', 'a b"c\\', '--import=xy z', 'c:\\d']);
  expect(splitNodeOptions(joinNodeOptions(words))).toEqual(words);
  expect(valuesOf('--import', [...words, '--import', 'w', '--imports=v'])).toEqual(['xy z', 'w']);
  expect(withoutFlagsIn('flags: --a=, --b', ['--a=1', '--ab', 'x', '--b', 'y', '-c'])).toEqual(['--ab', 'x', '-c']);
});
