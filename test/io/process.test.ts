// What shows only in a process of its own: limits, memory and the exit.
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { isLinux } from '../support/system.js';
import { reportOf, scratch } from './support.js';

test.runIf(isLinux)(
  '20,000 readFiles at once need few descriptors and leak none, also when stopped midway',
  async () => {
    expect(await reportOf('many-files', [scratch()()], 'ulimit -n 256')).toEqual({
      whole: { kinds: ['value'], leaked: 0 },
      stopped: { kinds: ['stopped', 'value'], leaked: 0 },
      brackets: { kinds: ['stopped', 'value'], leaked: 0 },
      leakedAfterClose: 0,
    });
  },
);

test.runIf(isLinux)('a short write is reported if alone, and fails a whole-file write or a link', async () => {
  const expected = { lone: 'short', writeFile: 'EFBIG', appendFile: 'EFBIG', link: 'EFBIG', renamed: false };
  expect(await reportOf('short-writes', [scratch()()], 'ulimit -f 8')).toEqual([expected, expected, expected]);
});

test.runIf(isLinux)('allocated memory that is dropped is freed, with no collection forced', async () => {
  const { allocated, grown } = await reportOf('dropped-memory');
  expect(grown).toBeLessThan(allocated / 2);
});

test('the process lives while work is pending, and then exits with its queues unclosed', async () => {
  const result = await runSource(`
    import { run, syncWait } from 'senders';
    import { IoQueue } from 'senders/io';
    new IoQueue({ backend: process.env.IO_BACKEND });
    const io = new IoQueue({ backend: process.env.IO_BACKEND });
    syncWait(io.open('package.json'));
    void run(io.stat('.')).then((stats) => console.log(stats.isDirectory()));
  `);
  expect(result).toEqual({ stdout: 'true\n', stderr: '', code: 0, signal: null });
});
