import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import { intoOutcome, just, on, run, syncWait, then, uponError, whenAll, whenAllSettled } from 'senders';
import { IoQueue } from 'senders/io';
import { checkScheduler, checkSender } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { observe, stopped, stoppedSource, value } from '../support/observe.js';
import { isLinux, isPosix } from '../support/system.js';
import { blockedRead, bytesOf, KiB, makeFifo, MiB, queue, scratch } from './support.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe('results', () => {
  test("Stats equal Node's, field for field", async () => {
    const [io, path] = [queue(), scratch()('file')];
    fs.writeFileSync(path, 'text');
    const file = await run(io.open(path));
    for (const options of [undefined, { bigint: true }]) {
      const expected = await fs.promises.stat(path, options);
      const all = await run(whenAll(io.stat(path, options), io.lstat(path, options), file.stat(options)));
      for (const stats of all) expect(stats).toStrictEqual(await fs.promises.stat(path, options));
      for (const stats of all) expect([stats.mtime, stats.isFile()]).toEqual([expected.mtime, true]);
    }
  });

  test.runIf(isPosix)("directory entries equal Node's, also more than fit in a slot", async () => {
    const [io, at] = [queue(), scratch()];
    fs.mkdirSync(at('dir/deep'), { recursive: true });
    fs.symlinkSync('dir', at('link'));
    makeFifo(at('fifo'));
    times(100, (index) => fs.writeFileSync(at(`dir/${'name'.repeat(12)}${index}`), ''));
    const key = (entry) => (typeof entry === 'string' ? entry : `${entry.parentPath}/${entry.name}`);
    const sorted = (entries) => entries.sort((a, b) => (key(a) < key(b) ? -1 : 1));
    for (const withFileTypes of [false, true]) {
      for (const encoding of ['utf8', 'buffer']) {
        for (const path of [at(), at('dir')]) {
          const options = { withFileTypes, encoding };
          expect(await run(io.readdir(path, options))).toStrictEqual(await fs.promises.readdir(path, options));
        }
      }
      const options = { withFileTypes, recursive: true };
      const expected = sorted(await fs.promises.readdir(at(), options));
      expect(sorted(await run(io.readdir(at(), options)))).toStrictEqual(expected);
    }
  });

  test.runIf(isLinux)('a file whose size says 0 is read whole', async () => {
    const io = queue();
    const expected = fs.readFileSync('/proc/self/cmdline');
    expect([fs.statSync('/proc/self/cmdline').size, expected.length > 0]).toEqual([0, true]);
    expect(await run(io.readFile('/proc/self/cmdline'))).toEqual(expected);
    expect(await run(io.link(io.readFile('/proc/self/cmdline')))).toEqual([expected]);
  });

  test.each([1, 2048])('a file larger than a slot of a ring of %i is written and read whole', (entries) => {
    const [io, path, data] = [queue({ entries }), scratch()('file'), bytesOf(3 * MiB + 5)];
    syncWait(io.writeFile(path, data, { flush: true }));
    expect([fs.readFileSync(path).equals(data), syncWait(io.readFile(path)).equals(data)]).toEqual([true, true]);
  });

  test.runIf(isPosix)('positions past 4 GiB, as numbers and bigints', async () => {
    const [io, path] = [queue(), scratch()('sparse')];
    const file = await run(io.open(path, 'w+'));
    const fd = fs.openSync(path, 'r');
    let position = 2 ** 32 + 1;
    for (const buffer of [Buffer.alloc(8), io.allocate(8), Buffer.alloc(MiB + KiB)]) {
      for (const as of [Number, BigInt]) {
        const data = bytesOf(buffer.length, position % 997);
        data.copy(buffer);
        expect(await run(file.write(buffer, as((position += 2 ** 31))))).toBe(data.length);
        fs.readSync(fd, buffer.fill(0), 0, data.length, position);
        expect(buffer.equals(data)).toBe(true);
        expect(await run(file.read(buffer.fill(0), as(position)))).toBe(data.length);
        expect(buffer.equals(data)).toBe(true);
      }
    }
    fs.closeSync(fd);
    await run(file.truncate(2n ** 33n));
    expect((await run(file.stat())).size).toBe(2 ** 33);
    await expect(run(io.readFile(path))).rejects.toMatchObject({ name: 'RangeError', code: 'ERR_FS_FILE_TOO_LARGE' });
  });
});

describe('errors', () => {
  test('one failure leaves the rest of its batch alone', async () => {
    const [io, at] = [queue(), scratch()];
    const outcomes = await run(whenAllSettled(times(40, (index) => io.stat(at(index % 2 ? 'missing' : '')))));
    expect(outcomes.map(({ kind }) => kind)).toEqual(times(40, (index) => (index % 2 ? 'error' : 'value')));
  });

  test("what only Node can judge gets Node's error", async () => {
    const [io, path] = [queue(), scratch()('file')];
    for (const args of [['a\0b'], [path, 'nonsense'], [path, 'w', 'nonsense']]) {
      const { name, code } = await fs.promises.open(...args).catch((error) => error);
      await expect(run(io.open(...args))).rejects.toMatchObject({ name, code });
    }
  });

  test('an option that cannot cross threads fails its operation only', async () => {
    const [io, path] = [queue(), scratch()('file')];
    await expect(run(io.open(path, () => 'w'))).rejects.toThrow(/could not be cloned/);
    expect(await run(io.nop())).toBeUndefined();
  });

  test('wrong arguments are refused at once', async () => {
    const [io, path] = [queue(), scratch()('file')];
    const file = await run(io.open(path, 'w'));
    expect(() => new IoQueue({ entries: 0 })).toThrow(/IoQueue.*entries/);
    expect(() => new IoQueue({ thread: 1 })).toThrow(/IoQueue.*thread/);
    expect(() => io.stat(1)).toThrow(/IoQueue.stat.*a path/);
    expect(() => io.readFile(path, 'utf9')).toThrow(/not an encoding/);
    expect(() => io.readFile(path, { signal: AbortSignal.abort() })).toThrow(/stopWhen/);
    expect(() => io.writeFile(path, 1)).toThrow(/IoQueue.writeFile.*data/);
    expect(() => io.allocate(-1)).toThrow(RangeError);
    expect(() => file.read('text')).toThrow(/IoFile.read/);
    for (const position of [-2, 0.5, NaN, 2n ** 53n]) expect(() => file.write('', position)).toThrow(RangeError);
  });
});

describe('the rings', () => {
  test('a turn is one batch, with at most one wake-up', async () => {
    const io = queue();
    await run(io.nop());
    const before = io.stats();
    await Promise.all(times(100, () => observe(io.nop()).done));
    const { operations, batches, wakeups } = io.stats();
    expect([operations - before.operations, batches - before.batches]).toEqual([100, 1]);
    expect(wakeups - before.wakeups).toBeLessThanOrEqual(1);
  });

  test.each([1, 2, 3])('a full ring of %i waits in order, also when some are stopped', async (entries) => {
    const [io, path] = [queue({ entries, threads: 1 }), scratch()('log')];
    const runs = times(60, (index) => observe(io.appendFile(path, `${index},`)));
    runs.forEach((each, index) => index % 3 === 0 && each.stop());
    const outcomes = await Promise.all(runs.map(({ done }) => done));
    const kept = outcomes.flatMap(({ kind }, index) => (kind === 'value' ? `${index},` : []));
    expect(kept.length).toBeLessThanOrEqual(41);
    expect(kept.length).toBeGreaterThanOrEqual(40);
    expect(fs.readFileSync(path, 'utf8')).toBe(kept.join(''));
  });
});

describe.runIf(isPosix)('a slow call', () => {
  test.each([run, syncWait])('does not hold up the one that ends it: %o', async (consume) => {
    const [io, path, data] = [queue(), makeFifo(scratch()('fifo')), bytesOf(MiB + 200 * KiB)];
    const [read] = await consume(whenAll(io.readFile(path), ...times(20, () => io.nop()), io.writeFile(path, data)));
    expect(read.equals(data)).toBe(true);
  });

  test('nor do three, among four threads', async () => {
    const io = queue();
    const reads = [await blockedRead(io), await blockedRead(io), await blockedRead(io)];
    expect(syncWait(whenAll(times(500, () => io.nop())))).toHaveLength(500);
    expect(reads.flatMap(({ read }) => read.outcomes)).toEqual([]);
  });

  test('nor does a ring that is full of withdrawn entries behind it', async () => {
    const io = queue({ entries: 2 });
    const { read } = await blockedRead(io);
    times(10, () => observe(io.nop()).stop());
    await run(io.nop());
    expect(read.outcomes).toEqual([]);
  });
});

describe('a stop', () => {
  test.runIf(isPosix)('withdraws what has not begun, on the ring or waiting for it, and awaits what has', async () => {
    const [io, at] = [queue({ entries: 2, threads: 1 }), scratch()];
    const { read, release, buffer } = await blockedRead(io);
    const waiting = times(3, (index) => observe(io.writeFile(at(`${index}`), '')));
    waiting.push(observe(io.writeFile(at('early'), ''), {}, stoppedSource()));
    for (const each of [read, ...waiting]) each.stop();
    expect(await Promise.all(waiting.map(({ done }) => done))).toEqual(times(4, () => stopped));
    expect(read.outcomes).toEqual([]);
    release();
    expect(await read.done).toEqual(value([undefined, 1]));
    await run(io.nop());
    expect([buffer.toString(), fs.readdirSync(at())]).toEqual(['x', []]);
  });

  test('that races with reads leaves each buffer filled by its end, or untouched for good', async () => {
    const [io, path] = [queue({ entries: 16 }), scratch()('file')];
    fs.writeFileSync(path, Buffer.alloc(8, 1));
    const file = await run(io.open(path));
    const memory = io.allocate(8 * 1000);
    const buffers = times(1000, (index) => (index % 2 ? Buffer.alloc(8) : memory.subarray(8 * index, 8 * index + 8)));
    for (let from = 0; from < buffers.length; from += 20) {
      const runs = buffers.slice(from, from + 20).map((buffer) => {
        const check = ({ kind }) => [buffer.every((byte) => byte === (kind === 'value' ? 1 : 0)), buffer.fill(7)][0];
        return observe(file.read(buffer, 0).pipe(intoOutcome(), then(check)));
      });
      if (from % 40) await runs[0].done;
      runs.reverse().forEach(({ stop }) => stop());
      expect(await Promise.all(runs.map(({ done }) => done))).toEqual(times(20, () => value(true)));
    }
    await io.close();
    expect(Buffer.concat(buffers).every((byte) => byte === 7)).toBe(true);
  });
});

describe('the laws', () => {
  test('hold for the scheduler and its senders', async () => {
    const [io, at] = [queue({ entries: 8 }), scratch()];
    const file = await run(io.open(at('file'), 'w+'));
    const options = { timeout: 20_000 };
    await expect(checkScheduler(io, options)).resolves.toBeUndefined();
    const operations = [file.write('text', 0), io.readFile(at('file')), io.stat(at('missing'))];
    for (const sender of [...operations, io.link(), io.link(...operations), file.close(), file.sync()]) {
      await expect(checkSender(sender, options)).resolves.toBeUndefined();
    }
  });

  test("ordinary closures run on the caller's thread", () => {
    const captured = {};
    const work = on(queue(), just().pipe(then(() => captured)));
    expect(syncWait(work)).toBe(captured);
  });

  test('each callback of a batch sees the context of its own start', async () => {
    const [io, at, storage] = [queue({ entries: 4 }), scratch(), new AsyncLocalStorage()];
    const look = () => storage.getStore();
    const senders = [io.nop(), io.schedule(), io.stat(at('missing')), io.link(io.nop(), io.nop())];
    const seen = times(20, (index) =>
      storage.run(index, () => run(senders[index % 4].pipe(then(look), uponError(look)))),
    );
    expect(await Promise.all(seen)).toEqual(times(20, (index) => index));
    storage.disable();
  });
});
