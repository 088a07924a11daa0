// Where a ring's calls differ from the plain system calls, unless the library takes care.
import fs from 'node:fs';
import { run, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { isLinux, isPosix } from '../support/system.js';
import { bytesOf, makeFifo, MiB, queue, scratch } from './support.js';

const fieldsOf = (error) => ({ ...error, message: error.message, isError: error instanceof Error });

test.runIf(isLinux)("concurrent calls at a file's own position each get a part to themselves", async () => {
  const [io, path] = [queue(), scratch()('file')];
  const records = Array.from({ length: 40 }, (_, index) => Buffer.alloc(200_000, index));
  const [writer, reader] = await run(io.link(io.open(path, 'w'), io.open(path)));
  await run(whenAll(records.map((record) => writer.write(record))));
  const copies = records.map(({ length }) => Buffer.alloc(length));
  await run(whenAll(copies.map((copy) => reader.read(copy))));
  expect(Buffer.concat(copies.sort(Buffer.compare)).equals(Buffer.concat(records))).toBe(true);
});

test.each(['r', 'rs', 'sr+', 'r+', 'w', 'xw', 'wx+', 'w+', 'a', 'ax', 'xa+', 'as', 'sa+', 'a+', 'rw', 'w+x', 2, 0.5])(
  'the flags %j mean what they do to fs.promises',
  async (flags) => {
    const [io, at] = [queue(), scratch()];
    const attempt = async (name, exists, open, finish) => {
      if (exists) fs.writeFileSync(at(name), 'old');
      const file = await finish(open(at(name), flags, '640')).catch(({ code }) => code);
      if (typeof file === 'string') return file;
      const calls = [
        await finish(file.write('n')).catch(({ code }) => code),
        await finish(file.read(Buffer.alloc(1))).catch(({ code }) => code),
      ];
      await finish(file.close());
      return [
        calls.filter((each) => typeof each === 'string'),
        fs.readFileSync(at(name), 'utf8'),
        fs.statSync(at(name)).mode,
      ];
    };
    for (const exists of [false, true]) {
      const ours = await attempt(`ours${exists}`, exists, io.open.bind(io), run);
      expect(ours).toEqual(await attempt(`nodes${exists}`, exists, fs.promises.open, (promise) => promise));
    }
  },
);

describe.runIf(isPosix)('as in fs.promises', () => {
  test('errors have the same message and fields', async () => {
    const [io, at] = [queue(), scratch()];
    fs.writeFileSync(at('file'), '');
    for (const [name, ...args] of [
      ['stat', at('missing')],
      ['stat', ''],
      ['lstat', Buffer.from(at('file/é'))],
      ['open', at('missing')],
      ['readFile', at('missing')],
      ['readFile', at()],
      ['readFile', at('file'), { flag: 'a' }],
      ['stat', at('half a pair: \ud800')],
      ['writeFile', at(), 'text'],
      ['writeFile', at('file'), 'text', { flag: 'r' }],
      ['rename', at('missing'), at('other')],
      ['mkdir', at('file')],
      ['unlink', at('missing')],
      ['readdir', at('file')],
    ]) {
      const expected = await fs.promises[name](...args).catch(fieldsOf);
      expect(await run(io[name](...args)).catch(fieldsOf)).toEqual(expected);
    }
  });

  test('Stats of devices, and with times before 1970 and after 2038', async () => {
    const [io, path] = [queue(), scratch()('file')];
    fs.writeFileSync(path, '');
    fs.utimesSync(path, new Date(-1234), new Date(2 ** 32 * 1000 + 999));
    const INSTANTS = ['atimeInstant', 'mtimeInstant', 'ctimeInstant', 'birthtimeInstant'];
    for (const args of [[path], [path, { bigint: true }], ['/dev/zero'], ['/dev/zero', { bigint: true }]]) {
      const [ours, nodes] = [await run(io.stat(...args)), await fs.promises.stat(...args)];
      expect(ours).toStrictEqual(nodes);
      expect(INSTANTS.map((name) => `${ours[name]}`)).toEqual(INSTANTS.map((name) => `${nodes[name]}`));
    }
  });

  test('a FIFO refuses a position, and without blocking gives EAGAIN', async () => {
    const [io, path] = [queue(), makeFifo(scratch()('fifo'))];
    const { O_RDWR, O_NONBLOCK } = fs.constants;
    const [blocking, impatient] = await run(io.link(io.open(path, 'r+'), io.open(path, O_RDWR | O_NONBLOCK)));
    await expect(run(blocking.read(Buffer.alloc(1), 0))).rejects.toMatchObject({ code: 'ESPIPE' });
    await expect(run(impatient.read(Buffer.alloc(1)))).rejects.toMatchObject({ code: 'EAGAIN' });
    await expect(run(io.link(impatient.write(bytesOf(MiB)), io.nop()))).rejects.toMatchObject({ code: 'EAGAIN' });
  });

  test('a write to a FIFO goes on until all is written, and a readFile waits for a writer that says nothing', async () => {
    const [io, path, data] = [queue(), makeFifo(scratch()('fifo')), bytesOf(300_000)];
    for (const written of [data, data.subarray(0, 0)]) {
      const reading = run(io.readFile(path));
      const file = await run(io.open(path, fs.constants.O_WRONLY));
      expect(await run(file.write(written))).toBe(written.length);
      await run(file.close());
      expect((await reading).equals(written)).toBe(true);
    }
  });
});
