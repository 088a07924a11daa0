// The everyday operations on paths, each made by the queue and by fs.promises on the same tree.
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { run, syncWait, then } from 'senders';
import { describe, expect, test } from 'vitest';
import { observe, stopped } from '../support/observe.js';
import { runCommand, runSource } from '../support/child.js';
import { isLinux, isPosix } from '../support/system.js';
import { blockedRead, queue, scratch } from './support.js';

const { COPYFILE_EXCL, R_OK, W_OK, X_OK } = fs.constants;
const [recursive, force] = [true, true];

function plant(root: string) {
  fs.rmSync(root, { recursive, force });
  for (const folder of ['empty', 'tree/deep/deeper', 'kept']) fs.mkdirSync(join(root, folder), { recursive });
  for (const file of ['file', 'other', 'tree/a', 'tree/deep/b', 'kept/c']) fs.writeFileSync(join(root, file), file);
  if (isLinux) fs.writeFileSync(Buffer.concat([Buffer.from(join(root, 'tree/')), Buffer.of(0xff)]), 'not UTF-8');
  const links = { link: 'file', dangling: 'é ☃', loop: 'loop', down: 'tree/deep', 'tree/out': '../kept' };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, join(root, name));
}

/** A time in the last hour is one that no call has set. */
const setTime = (ms: number) => (Math.abs(Date.now() - ms) < 3_600_000 ? 'recent' : ms);

function snapshot(path: Buffer) {
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return fs.readlinkSync(path);
  const facts = [stats.mode, setTime(stats.atimeMs), setTime(stats.mtimeMs)];
  if (stats.isFile()) return [...facts, fs.readFileSync(path, 'utf8')];
  const inside = (name) => [name.toString('latin1'), snapshot(Buffer.concat([path, Buffer.from('/'), name]))];
  return [...facts, fs.readdirSync(path, 'buffer').map(inside)];
}

async function effectOf(root: string, call: () => unknown) {
  plant(root);
  try {
    return { value: await call(), tree: snapshot(Buffer.from(root)) };
  } catch (error) {
    const fields = { ...error, name: error.name, message: error.message, isTypeError: error instanceof TypeError };
    return { error: fields, tree: snapshot(Buffer.from(root)) };
  }
}

const each = (names: string, ...rests: unknown[][]) =>
  names.split(' ').flatMap((name) => rests.map((rest) => [`/${name}`, ...rest]));
const ANY = 'file empty tree link dangling loop down down/ tree/. missing file/under';
const ENCODINGS = [[], [null], ['hex'], ['buffer'], [{ encoding: 'buffer' }], [{ signal: AbortSignal.abort() }]];
const WRONG_REMOVALS = [null, 'text', [], { recursive: 1 }, { recursive: undefined }, { recursive, maxRetries: -1 }];

/** A string that starts with a slash stands for a path in the tree. */
const CALLS = {
  access: [...each(ANY, [], [R_OK | W_OK], [X_OK]), ...each('file', [null], [8], [-1], ['r'], [NaN])],
  chmod: [...each(ANY, [0o750]), ...each('file', ['640'], [], ['rw'], [-1], [1.5])],
  copyFile: [
    ...each(ANY, ['/new']),
    ...each('file', ['/other'], ['/other', COPYFILE_EXCL], ['/file'], ['/link'], ['/empty'], ['/missing/new']),
    ...each('file', ['/new', 8], ['/new', 'x'], ['/new', null]),
  ],
  readlink: [...each(ANY, []), ...each('dangling', ...ENCODINGS)],
  realpath: [...each(`${ANY} down/.. missing/..`, []), ...each('link', ...ENCODINGS)],
  rm: [
    ...each(ANY, [], [{ force }], [{ recursive }], [{ recursive, force }]),
    ...each('tree', ...WRONG_REMOVALS.map((options) => [options]), [{ recursive, force: undefined }]),
    ...each('tree', [{ recursive, retryDelay: 0.5 }], [{ recursive, maxRetries: 2, unknown() {} }]),
    ...each('tree', [Object.create({ recursive })]),
  ],
  rmdir: [
    ...each(ANY, [], [{ recursive }]),
    ...each('empty', ...WRONG_REMOVALS.map((options) => [options]), [{ force: 'ignored' }]),
  ],
  symlink: [
    ...each('file missing', ['/new'], ['/file'], ['/dangling'], ['/missing/new']),
    ...['dir', 'file', 'junction', null, 'hard', 1].map((type) => ['../relative', '/new', type]),
    ['', '/new'],
  ],
  utimes: [
    ...each(ANY, [1, 2]),
    ...[1.5, '2.5', '-3', -1, new Date(1234), new Date(-5000), NaN, Infinity, 'noon', 1n, null, undefined].map(
      (time) => ['/file', time, time],
    ),
  ],
};

describe.each([
  ['string', (path) => path],
  ['Buffer', (path) => Buffer.from(path)],
  ['URL', (path) => pathToFileURL(path)],
])('given a %s', (_, form) => {
  test.runIf(isPosix).each(Object.entries(CALLS))(
    '%s has the results, errors and effects of fs.promises',
    async (name, calls) => {
      const [io, root] = [queue(), scratch()('root')];
      for (const [index, call] of calls.entries()) {
        const args = call.map((arg) => (typeof arg === 'string' && arg[0] === '/' ? form(root + arg) : arg));
        const linked = () => io.link(io.nop(), io[name](...args)).pipe(then(([, value]) => value));
        const ours = await effectOf(root, () => (index % 2 ? run(io[name](...args)) : syncWait(linked())));
        expect(ours, inspect(call)).toEqual(await effectOf(root, () => fs.promises[name](...args)));
      }
    },
  );

  test('mkdtemp makes a new folder at each start, as fs.promises does', async () => {
    const [io, at] = [queue(), scratch()];
    const shape = (made, encoding) => {
      const path = Buffer.from(made, encoding).toString();
      return [made.constructor, path.slice(0, -6), fs.statSync(path).mode];
    };
    for (const [options] of ENCODINGS) {
      const [sender, encoding] = [io.mkdtemp(form(at('é-')), options), options === 'hex' ? 'hex' : undefined];
      const [first, second] = [await run(sender), syncWait(sender)];
      expect(first).not.toEqual(second);
      expect(shape(first, encoding)).toEqual(shape(await fs.promises.mkdtemp(form(at('é-')), options), encoding));
    }
    const { code, errno, syscall } = await fs.promises.mkdtemp(form(at('missing/a'))).catch((error) => error);
    const path = at('missing/aXXXXXX');
    await expect(run(io.mkdtemp(form(at('missing/a'))))).rejects.toMatchObject({ code, errno, syscall, path });
  });
});

test("a wrong path or encoding throws at once, with Node's code", async () => {
  const [io, path] = [queue(), scratch()('file')];
  const wrong = [...Object.keys(CALLS), 'mkdtemp'].map((name) => [name, 1]);
  wrong.push(['copyFile', path, null], ['symlink', path]);
  for (const name of ['mkdtemp', 'readlink', 'realpath']) wrong.push([name, path, 'utf9'], [name, path, 1]);
  for (const [name, ...args] of wrong) {
    const { code } = await fs.promises[name](...args).catch((error) => error);
    const message = expect.stringContaining(`IoQueue.${name}: `);
    expect(() => io[name](...args)).toThrow(expect.objectContaining({ name: 'TypeError', code, message }));
  }
});

test('dates and options count as they were when the sender was made', () => {
  const [io, at] = [queue(), scratch()];
  const [time, options] = [new Date(5000), { force }];
  const both = io.link(io.utimes(at(), time, time), io.rm(at('missing'), options));
  time.setTime(0);
  options.force = false;
  syncWait(both);
  expect(fs.statSync(at()).mtimeMs).toBe(5000);
});

test.runIf(isPosix)('paths that overflow a slot arrive whole, as Buffers too', () => {
  const [io, at, target] = [queue(), scratch(), 'x'.repeat(1000)];
  fs.symlinkSync(target, at('link'));
  const pair = [io.readlink(at('link'), 'buffer'), io.realpath(at(), 'buffer')];
  const expected = [Buffer.from(target), Buffer.from(at())];
  expect(syncWait(io.link(...Array(9).fill(pair).flat()))).toEqual(Array(9).fill(expected).flat());
});

test.runIf(isPosix)('a stop withdraws an rm that has not begun', async () => {
  const [io, at] = [queue({ threads: 1 }), scratch()];
  const { release } = await blockedRead(io);
  const removal = observe(io.rm(at(), { recursive }));
  removal.stop();
  release();
  await run(io.nop());
  expect([await removal.done, fs.existsSync(at())]).toEqual([stopped, true]);
});

test.runIf(isLinux)('rm reports what it may not remove as fs.promises does, and removes the rest', async () => {
  const source = `
    import fs from 'node:fs';
    import { run } from 'senders';
    import { IoQueue } from 'senders/io';
    const [io, root] = [new IoQueue({ backend: process.env.IO_BACKEND }), process.argv[1]];
    for (const rm of [fs.promises.rm, (...args) => run(io.rm(...args))]) {
      for (const mode of [0o500, 0o600, 0o300]) {
        fs.mkdirSync(root + '/locked', { recursive: true });
        for (const name of ['/locked/file', '/z']) fs.writeFileSync(root + name, '');
        fs.chmodSync(root + '/locked', mode);
        console.log(await rm(root, { recursive: true, force: true }).catch((error) => error.message));
        fs.chmodSync(root + '/locked', 0o700);
      }
    }
    console.log(fs.readdirSync(root).join());`;
  // Root removes anything, unless the child gives that right up.
  const unprivileged = process.getuid() === 0 ? ['setpriv', '--inh-caps=-all', '--bounding-set=-all'] : [];
  const [command, ...args] = [...unprivileged, process.execPath, '--input-type=module', '-e', source, scratch()('t')];
  const lines = (await runCommand(command, args)).stdout.trim().split('\n');
  expect(lines.slice(0, 3)).toEqual(Array(3).fill(expect.stringMatching(/^EACCES/)));
  expect(lines.slice(3)).toEqual([...lines.slice(0, 3), 'locked']);
});

test('rm tries a busy file again, up to maxRetries times', async () => {
  const busy = `
    const fs = require('node:fs');
    const { unlinkSync } = fs;
    let calls = 0;
    fs.unlinkSync = (path) => {
      if (++calls % 3 !== 0) throw Object.assign(new Error('busy'), { code: 'EBUSY' });
      unlinkSync(path);
    };`;
  const source = `
    import fs from 'node:fs';
    import { run } from 'senders';
    import { IoQueue } from 'senders/io';
    for (const maxRetries of [1, 2]) {
      fs.writeFileSync('file', '');
      const code = await run(new IoQueue({ backend: process.env.IO_BACKEND }).rm('file', { maxRetries, retryDelay: 1 })).catch((error) => error.code);
      console.log(code, fs.existsSync('file'));
    }`;
  const options = { files: { 'busy.cjs': busy }, nodeArgs: ['-r', './busy.cjs'], inItsFolder: true };
  expect(await runSource(source, options)).toMatchObject({ stdout: 'EBUSY true\nundefined false\n', code: 0 });
});
