import fs from 'node:fs';
import { ClosedError, run } from 'senders';
import { IoQueue } from 'senders/io';
import { describe, expect, test } from 'vitest';
import { error, observe, stoppedSource, value } from '../support/observe.js';
import { isPosix } from '../support/system.js';
import { until } from '../support/until.js';
import { backend, blockedRead, descriptorsOn, queue, scratch } from './support.js';

const closed = error(expect.any(ClosedError));

describe.runIf(isPosix)('of a file', () => {
  test('waits for its pending operations, ignores a stop, and refuses later ones', async () => {
    const io = queue();
    const { file, path, read, release } = await blockedRead(io);
    const closes = [observe(file.close(), {}, stoppedSource()), observe(file.close())];
    closes[1].stop();
    await expect(run(file.stat())).rejects.toMatchObject({ code: 'EBADF', syscall: 'fstat' });
    await run(io.nop());
    expect(closes.flatMap(({ outcomes }) => outcomes)).toEqual([]);
    expect(descriptorsOn(path)).toHaveLength(2);
    release();
    expect(await Promise.all(closes.map(({ done }) => done))).toEqual([value(), value()]);
    expect(read.outcomes).toEqual([value([undefined, 1])]);
    expect(descriptorsOn(path)).toHaveLength(1);
  });

  test('keeps its operations from the next file with its number', async () => {
    const [io, at] = [queue({ threads: 1 }), scratch()];
    const file = await run(io.open(at('old'), 'w+'));
    const stale = [file.write('x', 0), file.read(Buffer.alloc(1), 0), file.truncate(), io.link(file.write('x'))];
    const number = descriptorsOn(at('old'));
    await file[Symbol.asyncDispose]();
    fs.writeFileSync(at('new'), 'intact');
    do await run(io.open(at('new'), 'r+'));
    while (!descriptorsOn(at('new')).includes(number[0]));
    for (const each of stale) await expect(run(each)).rejects.toMatchObject({ code: 'EBADF' });
    await run(file.close());
    expect(descriptorsOn(at('new'))).toContain(number[0]);
    expect(fs.readFileSync(at('new'), 'utf8')).toBe('intact');
  });
});

describe('of the queue', () => {
  test.runIf(isPosix)('lets pending work finish, refuses new work, and closes what is open', async () => {
    const [io, path] = [queue({ entries: 2 }), scratch()('file')];
    const file = await run(io.open(path, 'a'));
    const pending = [...Array.from({ length: 10 }, () => observe(file.write('x'))), observe(io.open(path))];
    const closing = io.close();
    for (const late of [io.nop(), io.schedule(), io.link(), file.sync()])
      expect(await observe(late).done).toEqual(closed);
    expect(() => io.allocate(1)).toThrow(ClosedError);
    await Promise.all([closing, io.close()]);
    expect(pending.map(({ outcomes }) => outcomes[0].kind)).toEqual(Array(11).fill('value'));
    expect([fs.readFileSync(path).length, descriptorsOn(path)]).toEqual([10, []]);
    expect(await run(file.close())).toBeUndefined();
  });

  test.runIf(isPosix)(
    'at its timeout fails what is unfinished, and then leaves its buffer and the rest of its link alone',
    async () => {
      const [io, at] = [queue({ entries: 1, threads: 1 }), scratch()];
      const { read, buffer, path, release } = await blockedRead(io, Buffer.alloc(1), io.mkdir(at('linked')));
      const queued = observe(io.mkdir(at('never')));
      await io.close({ timeout: 1 });
      expect([read.outcomes, queued.outcomes]).toEqual([[closed], [closed]]);
      release();
      await until(() => descriptorsOn(path).length === 1);
      expect([buffer[0], read.outcomes.length, fs.readdirSync(at())]).toEqual([0, 1, []]);
    },
  );

  test.runIf(isPosix)('at its timeout ends a read into allocated memory only once no byte can reach that', async () => {
    const io = queue();
    const { read, buffer, release, path } = await blockedRead(io, io.allocate(1));
    await io.close({ timeout: 0 });
    release();
    const outcome = await read.done;
    await until(() => descriptorsOn(path).length === 1);
    // The kernel can cancel the read. A thread can only skip it, if it has not come that far.
    const hasRead = backend === 'threads' && buffer[0] !== 0;
    expect([outcome, buffer.toString()]).toEqual(hasRead ? [value([undefined, 1]), 'x'] : [closed, '\0']);
  });

  test.runIf(isPosix)('at its timeout skips what is linked after such a read', async () => {
    const [io, at] = [queue(), scratch()];
    const { read, release } = await blockedRead(io, io.allocate(1), io.mkdir(at('linked')));
    await io.close({ timeout: 0 });
    release();
    expect([await read.done, fs.readdirSync(at())]).toEqual([closed, []]);
  });

  test.runIf(isPosix)("at its timeout still makes a file's close that waits for an entry", async () => {
    const [io, path] = [queue({ entries: 1 }), scratch()('file')];
    const file = await run(io.open(path, 'w'));
    const { release } = await blockedRead(io);
    const close = observe(file.close());
    await io.close({ timeout: 0 });
    release();
    await until(() => descriptorsOn(path).length === 0);
    expect(close.outcomes).toEqual([closed]);
  });

  test('happens at the end of an `await using` block', async () => {
    let nop;
    {
      await using io = new IoQueue({ backend });
      nop = io.nop();
    }
    expect(await observe(nop).done).toEqual(closed);
  });
});
