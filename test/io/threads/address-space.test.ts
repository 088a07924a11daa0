import { expect, test } from 'vitest';
import { runCommand } from '../../support/child.js';
import { isLinux } from '../../support/system.js';
import { makeFifo, scratch } from '../support.js';

const run = (limit, source) =>
  runCommand('sh', [
    '-c',
    `ulimit -v ${limit} && exec "$@"`,
    'sh',
    process.execPath,
    '--input-type=module',
    '-e',
    source,
  ]);

const START = `
  import fs from 'node:fs';
  import { run } from 'senders';
  import { IoQueue } from 'senders/io';
  const status = await fs.promises.readFile('/proc/self/status', 'utf8');`;

async function withSpare(mebibytes, source) {
  const used = Number((await run('unlimited', `${START} console.log(/VmSize:\\s+(\\d+)/.exec(status)[1]);`)).stdout);
  return run(used + mebibytes * 1024, START + source);
}

test.runIf(isLinux)('under ulimit -v, a queue starts only the threads that fit', async () => {
  // Each read blocks a thread, and so calls for another, until a byte comes.
  const source = `
    const [io, path] = [new IoQueue({ threads: 16 }), '${makeFifo(scratch()('fifo'))}'];
    const file = await run(io.open(path, 'r+'));
    const reads = Array.from({ length: 16 }, () => run(file.read(Buffer.alloc(1))));
    setTimeout(() => fs.writeFileSync(path, 'x'.repeat(16)), 1000);
    console.log((await Promise.all(reads)).length);`;
  expect(await withSpare(900, source)).toMatchObject({ stdout: '16\n', stderr: '', code: 0 });
});

test.runIf(isLinux)('if none fits, its calls fail and say so', async () => {
  const source = `console.log(await run(new IoQueue().nop()).catch((error) => error.message));`;
  expect(await withSpare(100, source)).toMatchObject({ stdout: expect.stringContaining('Raise ulimit -v'), code: 0 });
});
