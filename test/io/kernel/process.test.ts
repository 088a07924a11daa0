// What shows only in a process of its own: a system that refuses, threads, CPU time, and workers that end.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runSource } from '../../support/child.js';
import { root } from '../../support/entry-points.js';
import { makeFifo, reportOf, scratch } from '../support.js';

const IMPORTS = `
  import fs from 'node:fs';
  import { run, syncWait, timeout } from 'senders';
  import { IoQueue } from 'senders/io';`;
const TRY_BOTH = `
  const io = new IoQueue({ backend: 'auto' });
  console.log(io.backend, syncWait(io.stat('.')).isDirectory());
  try { new IoQueue({ backend: 'kernel' }); } catch (error) { console.log(error.message); }`;

async function printed(source, options?) {
  const { stdout, stderr, code } = await runSource(IMPORTS + source, options);
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  return stdout;
}

test.concurrent.each([
  ['io_uring_setup', 425, 'EPERM', /forbids io_uring/],
  ['io_uring_setup', 425, 'ENOSYS', /has no io_uring/],
  ['io_uring_setup', 425, 'EINVAL', /Linux 6.1/],
  ['io_uring_enter', 426, 'EPERM', /forbids io_uring/],
])('where seccomp answers %s (%i) with %s, auto uses threads and kernel says why', async (_, number, code, reason) => {
  const forbid = `(await import('${new URL('../fixtures/seccomp.js', import.meta.url)}')).forbid(${number}, '${code}');`;
  const [first, second] = (await printed(forbid + TRY_BOTH)).split('\n');
  expect([first, second]).toEqual(['threads true', expect.stringMatching(reason)]);
});

test('calls fail, and do not hang, if the ring is forbidden after it was made', async () => {
  const source = `
    const { forbid } = await import('${new URL('../fixtures/seccomp.js', import.meta.url)}');
    const io = new IoQueue({ backend: 'kernel' });
    forbid(426, 'EPERM');
    console.log(await run(io.readFile('package.json')).catch((error) => error.code));
    await io.close();`;
  expect(await printed(source)).toBe('EPERM\n');
});

test('it is refused under the permission model', async () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const nodeArgs = [flag, '--no-warnings', '--allow-worker', '--allow-addons', `--allow-fs-read=${root}`];
  expect(await printed(TRY_BOTH, { nodeArgs })).toMatch(/^threads true\n.*permission model is on/);
});

test('on another system it says so', async () => {
  const source = `Object.defineProperty(process, 'platform', { value: 'darwin' });${TRY_BOTH}`;
  expect(await printed(source)).toMatch(/^threads true\n.*io_uring is part of Linux/);
});

test('without koffi it says what to install', async () => {
  const at = scratch();
  for (const name of ['dist', 'package.json']) fs.cpSync(join(root, name), at(name), { recursive: true });
  fs.cpSync(join(root, 'node_modules/tslib'), at('node_modules/tslib'), { recursive: true });
  const source = `import { syncWait } from '${at('dist/index.js')}'; import { IoQueue } from '${at('dist/io/index.js')}';`;
  expect((await runSource(source + TRY_BOTH)).stdout).toMatch(/^threads true\n.*npm install koffi/);
});

test('koffi is loaded, and a thread started, only when needed', async () => {
  const source = `
    const hasKoffi = () => fs.readFileSync('/proc/self/maps', 'utf8').includes('koffi');
    let threads = 0;
    process.on('worker', () => threads++);
    const report = async () => (await new Promise(setImmediate), console.log(hasKoffi(), threads));
    await new IoQueue().close();
    await report();
    threads = 0;
    const io = new IoQueue({ backend: 'kernel' });
    const file = await run(io.open('file', 'w+'));
    await run(io.link(file.write('a', 0), file.read(Buffer.alloc(1)), file.sync(), file.stat(), file.close()));
    await run(io.link(io.mkdir('new'), io.appendFile('file', 'b'), io.rename('file', 'new/file')));
    await run(io.link(io.readFile('new/file'), io.lstat('new'), io.unlink('new/file')));
    await report();
    await run(io.readdir('new'));
    await report();`;
  expect(await printed(source, { cwd: scratch()() })).toBe('false 1\ntrue 0\ntrue 1\n');
});

test.each(['await run', 'syncWait'])('a long read under %s blocks, and does not poll', async (consume) => {
  const source = `
    const io = new IoQueue({ backend: 'kernel' });
    const file = await run(io.open('${makeFifo(scratch()('fifo'))}', 'r+'));
    const switches = () => Number(/^voluntary_ctxt_switches:\\s*(\\d+)/m.exec(fs.readFileSync('/proc/thread-self/status'))[1]);
    const before = switches();
    try { ${consume}(file.read(Buffer.alloc(1)).pipe(timeout(300))); } catch {}
    console.log(switches() - before);`;
  const sleeps = Number(await printed(source));
  // A thread that spins never sleeps, and one that polls does so hundreds of times.
  expect([sleeps > 0, sleeps < 60]).toEqual([true, true]);
});

test.each(['terminate', 'exit', 'return'])(
  'workers that end by %s leave no descriptor, and no read',
  async (manner) => {
    expect(await reportOf('ending-workers', [scratch()(), manner])).toEqual({ wrong: 0, leaked: 0, stolen: 0 });
  },
);

test('a request that has waited for the ring leaves its store to be collected', async () => {
  const source = `
    import { AsyncLocalStorage } from 'node:async_hooks';
    import { repeatUntil, sleep } from 'senders';
    const [storage, store] = [new AsyncLocalStorage(), new WeakRef({})];
    const wait = () => run((globalThis.kept = new IoQueue({ backend: 'kernel' })).open('${makeFifo(scratch()('fifo'))}').pipe(timeout(20)));
    await new Promise((resolve) => storage.run(store.deref(), () => void wait().catch(() => resolve())));
    await run(sleep(2).pipe(repeatUntil(() => (gc(), store.deref() === undefined)), timeout(5000)));
    console.log('collected');`;
  expect(await printed(source, { nodeArgs: ['--expose-gc'] })).toBe('collected\n');
});
