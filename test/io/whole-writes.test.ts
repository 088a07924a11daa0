// A write is one system call however large it is, for only then does the system keep other writers out of it.
import fs from 'node:fs';
import { run, syncWait, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { isPosix } from '../support/system.js';
import { bytesOf, makeFifo, MiB, queue, scratch } from './support.js';

const SIZE = 2 * MiB + 5;

test.each([
  ['write', (io, file, path, data) => file.write(data)],
  ['a linked write', (io, file, path, data) => io.link(file.write(data), io.nop())],
  ['appendFile', (io, file, path, data) => io.appendFile(path, data)],
])('concurrent appends by %s stay in one piece', async (_, append) => {
  const [io, other, path] = [queue(), queue(), scratch()('log')];
  const records = Array.from({ length: 12 }, (_, index) => Buffer.alloc(SIZE, index));
  const writers = await Promise.all([io, other].map(async (each) => [each, await run(each.open(path, 'a'))]));
  await run(whenAll(records.map((record, index) => append(...writers[index % 2], path, record))));
  const log = fs.readFileSync(path);
  const found = records.map((_, index) => log.subarray(index * SIZE, (index + 1) * SIZE));
  expect(log.length).toBe(records.length * SIZE);
  expect(found.map((part) => records.findIndex((record) => record.equals(part))).sort((a, b) => a - b)).toEqual([
    ...records.keys(),
  ]);
});

test('each read, write and append is one call, and a plain writeFile goes in chunks', async () => {
  const spy = `
    const fs = require('node:fs');
    const { writeSync } = fs;
    for (const name of ['readSync', 'writeSync']) {
      const real = fs[name];
      fs[name] = (fd, bytes, offset, length, position) => {
        if (length >= ${MiB}) writeSync(1, length + '\\n');
        return real(fd, bytes, offset, length, position);
      };
    }`;
  const source = `
    import { constants } from 'node:fs';
    import { syncWait } from 'senders';
    import { IoQueue } from 'senders/io';
    const [io, data] = [new IoQueue(), Buffer.alloc(${SIZE})];
    const file = syncWait(io.open('file', 'w+'));
    for (const sender of [
      file.write(data),
      file.write(data, 7),
      file.write('a'.repeat(data.length)),
      file.write(io.allocate(data.length)),
      file.read(data, 0),
      io.link(file.read(data, 0), file.write(data)),
      io.appendFile('file', data),
      io.writeFile('file', data, { flag: 'as+' }),
      io.writeFile('file', data, { flag: constants.O_WRONLY | constants.O_APPEND }),
      io.writeFile('file', data),
    ]) syncWait(sender);`;
  const options = { files: { 'spy.cjs': spy }, nodeArgs: ['-r', './spy.cjs'], inItsFolder: true };
  const { stdout, stderr } = await runSource(source, options);
  expect(stdout.trim().split('\n').map(Number), stderr).toEqual([...Array(10).fill(SIZE), MiB, MiB]);
});

test.runIf(isPosix)('a large write to a FIFO arrives whole', () => {
  const [io, path, data] = [queue(), makeFifo(scratch()('fifo')), bytesOf(SIZE)];
  const [read] = syncWait(whenAll(io.readFile(path), io.appendFile(path, data)));
  expect(read.equals(data)).toBe(true);
});
