// The queue as it works on Deno. test/toolchains/deno.tool.ts tries the real one.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runSource } from '../../support/child.js';
import { isPosix } from '../../support/system.js';
import { makeFifo, scratch } from '../support.js';

async function reportLikeDeno(body: string) {
  const at = scratch();
  fs.writeFileSync(at('three'), 'abc');
  fs.writeFileSync(at('five'), 'abcde');
  const source = `
    import { run, whenAllSettled } from 'senders';
    import { IoQueue } from 'senders/io';
    const io = new IoQueue();
    const file = await run(io.open('three'));
    const outcomes = async (...work) =>
      (await run(whenAllSettled(work))).map(({ value, error }) => error?.code ?? value?.size ?? 'done');
    const report = await (async () => { ${body} })();
    await io.close();
    console.log(JSON.stringify(report));`;
  const preload = fileURLToPath(new URL('../fixtures/like-deno.cjs', import.meta.url));
  const { stdout, stderr, code } = await runSource(source, { cwd: at(), nodeArgs: ['-r', preload] });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  return JSON.parse(stdout);
}

test.runIf(isPosix)(
  'a file is served by its opener while a call on a path is blocked, and the counts cover both',
  async () => {
    const fifo = JSON.stringify(makeFifo(scratch()('fifo')));
    const report = await reportLikeDeno(`
    const blocked = run(io.readFile(${fifo}, 'utf8'));
    const sizes = await outcomes(file.stat(), file.stat());
    await run(io.writeFile(${fifo}, 'through'));
    return [sizes, await blocked, io.stats().operations];`);
    expect(report).toEqual([[3, 3], 'through', 5]);
  },
);

test("the end of the opener closes its files, so that no call reaches its successor's", async () => {
  const report = await reportLikeDeno(`
    const other = await run(io.open('three'));
    const lost = await outcomes(file.datasync(), file.stat(), file.close(), io.stat('five'));
    const next = await run(io.open('five'));
    return [lost, await outcomes(file.stat(), other.stat(), other.close(), next.stat())];`);
  expect(report).toEqual([
    ['ERR_WORKER_LOST', 'ERR_WORKER_LOST', 'ERR_WORKER_LOST', 5],
    ['EBADF', 'EBADF', 'done', 5],
  ]);
});
