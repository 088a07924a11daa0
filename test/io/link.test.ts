import fs from 'node:fs';
import { just, run, syncWait, then } from 'senders';
import { expect, test } from 'vitest';
import { observe, stopped } from '../support/observe.js';
import { isPosix } from '../support/system.js';
import { until } from '../support/until.js';
import { blockedRead, bytesOf, descriptorsOn, KiB, MiB, queue, scratch } from './support.js';

test('runs in order, in one batch, and sends every value', async () => {
  const [io, at] = [queue(), scratch()];
  const file = await run(io.open(at('draft'), 'w'));
  const { operations, batches } = io.stats();
  const save = [file.write('one'), file.write('two'), file.sync(), io.rename(at('draft'), at('final'))];
  const values = await run(io.link(...save, io.readFile(at('final'), 'utf8')));
  expect(values).toEqual([3, 3, undefined, undefined, 'onetwo']);
  expect(io.stats()).toMatchObject({ operations: operations + 5, batches: batches + 1 });
});

test('may be empty, or longer than a slot can list', () => {
  const [io, path] = [queue(), scratch()('log')];
  expect(syncWait(io.link())).toEqual([]);
  const lines = Array.from({ length: 300 }, (_, index) => `${index}`.padEnd(300));
  expect(syncWait(io.link(...lines.map((caller) => io.appendFile(path, caller))))).toHaveLength(300);
  expect(fs.readFileSync(path, 'utf8')).toBe(lines.join(''));
});

test('a failure cancels the rest', async () => {
  const [io, at] = [queue(), scratch()];
  const link = io.link(io.mkdir(at('before')), io.unlink(at('missing')), io.mkdir(at('after')));
  await expect(run(link)).rejects.toMatchObject({ code: 'ENOENT', syscall: 'unlink', path: at('missing') });
  expect(fs.readdirSync(at())).toEqual(['before']);
});

test.runIf(isPosix)('a file opened in it is sent, or closed if it fails', async () => {
  const [io, at] = [queue(), scratch()];
  const open = io.open(at('file'), 'w');
  const [file] = await run(io.link(open, io.nop()));
  expect(descriptorsOn(at('file'))).toHaveLength(1);
  await run(file.close());
  // The large write makes the thread hand over its results early.
  const failing = io.link(open, io.writeFile(at('large'), bytesOf(MiB)), open, io.stat(at('missing')));
  await expect(run(failing)).rejects.toMatchObject({ code: 'ENOENT' });
  await until(() => descriptorsOn(at('file')).length === 0);
});

test.runIf(isPosix)('a close in it ends the file there, unless a failure comes first', async () => {
  const [io, at] = [queue(), scratch()];
  const file = await run(io.open(at('file'), 'w'));
  await expect(run(io.link(io.stat(at('missing')), file.close()))).rejects.toMatchObject({ code: 'ENOENT' });
  const link = io.link(file.write('kept'), file.close(), file.close(), file.write('lost'), io.unlink(at('file')));
  await expect(run(link)).rejects.toMatchObject({ code: 'EBADF', syscall: 'write' });
  expect([fs.readFileSync(at('file'), 'utf8'), descriptorsOn(at('file'))]).toEqual(['kept', []]);
});

test.runIf(isPosix)('a close that waits behind a stopped link still closes', async () => {
  const io = queue();
  const { file, path, release } = await blockedRead(io);
  const link = observe(io.link(io.nop(), file.close()));
  const close = observe(file.close());
  link.stop();
  expect(await link.done).toEqual(stopped);
  release();
  await close.done;
  // The test's own writer.
  expect(descriptorsOn(path)).toHaveLength(1);
});

test.runIf(isPosix)('two links that close the same files in opposite orders both end', async () => {
  const [io, path] = [queue(), scratch()('file')];
  const [a, b] = await run(io.link(io.open(path, 'w'), io.open(path, 'w')));
  await Promise.all([a.sync(), io.link(a.close(), b.close()), io.link(b.close(), a.close())].map((each) => run(each)));
  expect(descriptorsOn(path)).toEqual([]);
});

test('a write sees what an earlier read put in its buffer, and not what a later one does', async () => {
  const [io, at] = [queue(), scratch()];
  for (const size of [5, 40 * KiB, 64 * KiB + 1, 2 * MiB + 1]) {
    const data = bytesOf(2 * size);
    fs.writeFileSync(at('from'), data);
    for (const buffer of [Buffer.alloc(size), io.allocate(size)]) {
      const [from, to] = await run(io.link(io.open(at('from')), io.open(at('to'), 'w')));
      const copy = io.link(from.read(buffer), to.write(buffer, 0), from.read(buffer), to.write(buffer, size));
      expect(await run(copy)).toEqual([size, size, size, size]);
      expect([fs.readFileSync(at('to')).equals(data), buffer.equals(data.subarray(size))]).toEqual([true, true]);
    }
  }
});

test('takes only operations of its own queue', () => {
  const io = queue();
  for (const part of [just(), io.nop().pipe(then(() => 1)), io.link(), queue().nop(), undefined]) {
    expect(() => io.link(part)).toThrow(/IoQueue.link: expected operations of this queue/);
  }
});
