// Whatever the running Node's fs.promises honours is followed or refused, and whatever it ignores is ignored.
import fs from 'node:fs';
import { run, syncWait } from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { queue, scratch } from './support.js';

const settle = (promise) =>
  promise.then(
    (value) => ({ value }),
    ({ code }) => ({ code }),
  );

test.each(['stat', 'lstat'])('%s treats throwIfNoEntry as fs.promises does', async (name) => {
  const [io, at] = [queue(), scratch()];
  fs.writeFileSync(at('file'), '');
  for (const path of [at('file'), at('missing'), at('file/under'), at('n'.repeat(5000))]) {
    for (const throwIfNoEntry of [false, true, undefined, 0]) {
      for (const bigint of [false, true]) {
        const args = [path, { throwIfNoEntry, bigint }];
        const expected = await settle(fs.promises[name](...args));
        expect(await settle(run(io[name](...args)))).toEqual(expected);
        expect(await settle(run(io.link(io[name](...args), io.nop())).then(([stats]) => stats))).toEqual(expected);
      }
    }
  }
});

test('readFile refuses a buffer to fill if fs.promises would fill it, and otherwise ignores it', async () => {
  const [io, path, buffer] = [queue(), scratch()('file'), Buffer.alloc(4)];
  fs.writeFileSync(path, 'text');
  await fs.promises.readFile(path, { buffer });
  for (const given of [buffer, () => buffer]) {
    const read = () => syncWait(io.readFile(path, { buffer: given })).toString();
    if (buffer.toString() === 'text') expect(read).toThrow(/IoQueue.readFile.*"buffer".*file.read/);
    else expect(read()).toBe('text');
  }
  expect(syncWait(io.readFile(path, { buffer: undefined, unknown() {} })).toString()).toBe('text');
});

test('readdir takes any truthy value for true', async () => {
  const [io, at] = [queue(), scratch()];
  fs.mkdirSync(at('a/b'), { recursive: true });
  for (const options of [{ recursive: 1 }, { recursive: 0 }, { recursive: 'yes', withFileTypes: 1 }]) {
    expect(await run(io.readdir(at(), options))).toEqual(await fs.promises.readdir(at(), options));
  }
});

test("FileHandle's offset, length and encoding are refused, unless they change nothing", () => {
  const [io, path, bytes] = [queue(), scratch()('file'), Buffer.from('abcd')];
  const file = syncWait(io.open(path, 'w+'));
  for (const name of ['read', 'write']) {
    for (const range of [
      [0, 2],
      [0, 4],
      [1, 3, 0],
      [0, 4, 8],
      [0, 4, null],
      [null, null, 8n],
    ]) {
      expect(() => file[name](bytes, ...range)).toThrow(new RegExp(`IoFile.${name}.*subarray`));
    }
  }
  expect(() => file.write('c0ffee', 0, 'hex')).toThrow('Buffer.from(text, "hex")');
  const harmless = [file.write(bytes, null, 4), file.write('é', null, 'utf-8'), file.read(bytes, 0, 4, 0)];
  expect([syncWait(io.link(...harmless)), fs.readFileSync(path, 'utf8')]).toEqual([[4, 2, 4], 'abcdé']);
});

test('the options of stat work under the permission model', async () => {
  const source = `
    import fs from 'node:fs';
    import { run } from 'senders';
    import { IoQueue } from 'senders/io';
    const [io, missing] = [new IoQueue(), ['missing', { throwIfNoEntry: false }]];
    const stats = await run(io.stat('package.json', { bigint: true }));
    const [ours, nodes] = await Promise.allSettled([run(io.stat(...missing)), fs.promises.stat(...missing)]);
    console.log(typeof stats.size, stats.isFile(), ours.status === nodes.status);`;
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const nodeArgs = [flag, '--no-warnings', '--allow-worker', `--allow-fs-read=${root}`];
  expect(await runSource(source, { nodeArgs })).toMatchObject({ stdout: 'bigint true true\n', stderr: '', code: 0 });
});
