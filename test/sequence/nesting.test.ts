// An item must cost the same at any depth. The cost is counted in the evaluator's frames, not timed.
import { justFrom, run, syncWait } from 'senders';
import { concat, emit, emitAll, flatMap, from, generate, merge, reduce, take, toArray } from 'senders/sequence';
import { expect, test } from 'vitest';
import { running } from '../../src/core/fiber.js';
import { runSource } from '../support/child.js';
import { boom, failsAfter, range } from './support.js';

const PAGE = range(5);
const count = reduce((total) => total + 1, 0);
const later = (next, left) => from(() => (left > 1 ? next(left - 1) : []));
const folded = (join) => (pages) => range(pages - 1).reduce(join, from(PAGE));

/** Each gives that many pages. */
const shapes = {
  'pages that concat the next': (left) => from(PAGE).pipe(concat(later(shapes['pages that concat the next'], left))),
  'pages that merge the next': (left) => from(PAGE).pipe(merge(later(shapes['pages that merge the next'], left))),
  'a concat that grows at its end': folded((all) => all.pipe(concat(from(PAGE)))),
  'a concat that grows at its start': folded((all) => from(PAGE).pipe(concat(all))),
  'a merge that grows at its end': folded((all) => all.pipe(merge(from(PAGE)))),
  'a merge that grows at its start': folded((all) => from(PAGE).pipe(merge(all))),
  'concat and merge by turns': folded((all, at) => all.pipe((at % 2 ? concat : merge)(from(PAGE)))),
  'a merge of generators': folded((all) =>
    all.pipe(
      merge(
        generate(function* () {
          yield* emitAll(from(PAGE));
        }),
      ),
    ),
  ),
  flatMap: (left) => from([PAGE, later(shapes.flatMap, left)]).pipe(flatMap((part) => part)),
  'generate and concat by turns': (left) =>
    generate(function* () {
      yield* emit(0);
      const rest = later(shapes['generate and concat by turns'], left);
      yield* emitAll(from(PAGE.slice(1)).pipe(concat(rest)));
    }),
};

function framesForEachItem(sequence, items) {
  const fibers = Object.getPrototypeOf(syncWait(justFrom(() => running.fiber)));
  const { push } = fibers;
  let frames = 0;
  fibers.push = function (...frame) {
    frames++;
    push.apply(this, frame);
  };
  try {
    expect(syncWait(sequence.pipe(count))).toBe(items);
  } finally {
    fibers.push = push;
  }
  return frames / items;
}

test.each(Object.keys(shapes))('%s', (name) => {
  const [shallow, deep] = [200, 10_000].map((pages) => framesForEachItem(shapes[name](pages), pages * PAGE.length));
  expect(shallow).toBeGreaterThan(0);
  expect(deep).toBeLessThan(shallow * 2);
});

test('nested merges give every item, and a failure or a leaving consumer ends them all', async () => {
  const nest = (parts) => parts.reduce((all, part) => all.pipe(merge(part)));
  const parts = range(100).map((at) => from([at, at + 100]));
  expect((await run(nest(parts).pipe(toArray()))).sort((a, b) => a - b)).toEqual(range(200));
  expect(await run(nest(parts).pipe(take(3), toArray()))).toHaveLength(3);
  await expect(run(nest([failsAfter([1]), ...parts]).pipe(toArray()))).rejects.toBe(boom);
});

test('pages that concat the next are not kept', async () => {
  const { stdout } = await runSource(
    `import { run } from 'senders';
    import { concat, forEach, from, take } from 'senders/sequence';
    const page = (at) => from([at]).pipe(concat(from(() => page(at + 1))));
    const heaps = [];
    const measure = (at) => { if (at % 100_000 === 0) gc(), heaps.push(process.memoryUsage().heapUsed); };
    await run(page(1).pipe(take(200_000), forEach(measure)));
    console.log(heaps[1] - heaps[0]);`,
    { nodeArgs: ['--expose-gc'] },
  );
  expect(JSON.parse(stdout)).toBeLessThan(1e6);
});
