// A source that can be read only once must not pass for a short one when failed work is run again.
import { Readable } from 'node:stream';
import { createInterface } from 'node:readline';
import * as rx from 'rxjs';
import { defer, justError, letValue, mapConcurrent, never, retry, run, timeout, TimeoutError } from 'senders';
import {
  around,
  batch,
  concat,
  emit,
  emitAll,
  first,
  flatMap,
  forEach,
  from,
  generate,
  letEach,
} from 'senders/sequence';
import { take, toArray } from 'senders/sequence';
import { describe, expect, test } from 'vitest';
import { fail } from '../support/observe.js';
import { boom, failsAfter } from './support.js';

const ROWS = [1, 2, 3, 4, 5];

function* rows() {
  yield* ROWS;
}

const iterators = {
  'a generator object': rows,
  "an array's iterator": () => ROWS.values(),
  'an iterable with one iterator': (iterator = rows()) => ({ [Symbol.iterator]: () => iterator }),
};
const sources = {
  ...iterators,
  async *'an async generator object'() {
    yield* ROWS;
  },
  'a web stream': () => Readable.toWeb(Readable.from(ROWS)),
  'a Node stream': () => Readable.from(ROWS),
  readline: () => createInterface({ input: Readable.from([ROWS.join('\n')]) }),
};

const failAt = (bad) => async (row) => Number(row) === bad && fail(boom);

/** Each fails with `boom`, some only after the source has been read to its end. */
const jobs = {
  'in the middle': (source) => from(source).pipe(forEach(failAt(3))),
  'in its last batch': (source) =>
    from(source).pipe(
      batch({ size: 100 }),
      forEach(() => fail(boom)),
    ),
  'in work that is behind the source': (source) => from(source).pipe(letEach(failAt(5), { concurrency: 9 }), toArray()),
  'in a later part': (source) => from(source).pipe(concat(failsAfter([])), toArray()),
  'with the source from a function': (source) => from(() => source).pipe(forEach(failAt(3))),
  'with the source from flatMap': (source) =>
    from([0]).pipe(
      flatMap(() => source),
      forEach(failAt(3)),
    ),
};

const refusal = (cause) => ({ name: 'TypeError', message: expect.stringMatching(/only once.*each start/), cause });

describe.each(Object.keys(sources))('%s', (kind) => {
  test.each(Object.keys(jobs))('is refused, time after time, once a run has failed %s', async (name) => {
    const source = sources[kind]();
    await expect(run(jobs[name](source))).rejects.toBe(boom);
    await expect(run(from(source).pipe(toArray()))).rejects.toMatchObject(refusal(boom));
    await expect(run(jobs[name](source))).rejects.toMatchObject(refusal(boom));
  });

  test('is refused after a stop, whose reason is the cause', async () => {
    const sequence = from(sources[kind]());
    await expect(run(sequence.pipe(forEach(never), timeout(1)))).rejects.toThrow(TimeoutError);
    await expect(run(sequence.pipe(toArray()))).rejects.toMatchObject(refusal(expect.any(TimeoutError)));
  });

  test('is refused by a retry whose try failed after the sequence had ended', async () => {
    const job = from(sources[kind]()).pipe(
      toArray(),
      letValue((all) => all.length > 0 && justError(boom)),
    );
    await expect(run(job.pipe(retry({ attempts: 2 })))).rejects.toMatchObject(refusal(boom));
  });

  test('is refused when the sequence itself tries again', async () => {
    const failing = () => from(sources[kind]()).pipe(letEach(failAt(5), { concurrency: 9 }));
    const twice = (source) =>
      generate(function* () {
        try {
          yield* emitAll(source);
        } catch {
          yield* emitAll(source);
        }
      });
    for (const again of [around(retry({ attempts: 2 })), twice]) {
      await expect(run(failing().pipe(again, toArray()))).rejects.toMatchObject(refusal(boom));
    }
  });

  test('is empty after a run that succeeded', async () => {
    const all = from(sources[kind]()).pipe(toArray());
    expect([(await run(all)).map(Number), await run(all)]).toEqual([ROWS, []]);
  });
});

describe.each(Object.keys(iterators))('mapConcurrent over %s', (kind) => {
  test.each([1, Infinity])('is refused after a failure, with a concurrency of %d', async (concurrency) => {
    const job = mapConcurrent(iterators[kind](), failAt(3), { concurrency });
    await expect(run(job)).rejects.toBe(boom);
    await expect(run(job)).rejects.toMatchObject(refusal(boom));
  });
});

test('a reader that leaves spoils a source that it closes, and no other', async () => {
  const leavers = [
    async (sequence) => {
      for await (const item of sequence) return item;
    },
    (sequence) => rx.firstValueFrom(rx.from(sequence)),
  ];
  for (const leave of leavers) {
    const [closed, open] = [from(rows()), from(ROWS.values())];
    await Promise.all([leave(closed), leave(open)]);
    await expect(run(closed.pipe(toArray()))).rejects.toMatchObject({ name: 'TypeError' });
    expect(await run(open.pipe(toArray()))).toEqual([2, 3, 4, 5]);
  }
});

test('a source is refused while the run before is still being stopped', async () => {
  const source = rx.from(from(sources['an async generator object']()));
  const resubscribing = source.pipe(
    rx.tap(() => fail(boom)),
    rx.retry(1),
    rx.toArray(),
  );
  await expect(rx.lastValueFrom(resubscribing)).rejects.toMatchObject({ name: 'TypeError' });
});

test('an iterator that cannot be closed is not refused if nothing was lost', async () => {
  const untouched = ROWS.values();
  for (const sender of [from(untouched).pipe(toArray()), mapConcurrent(untouched, String)]) {
    await expect(run(sender, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
  }
  const viaOperator = generate(function* () {
    yield* from(untouched).pipe(forEach(emit));
  });
  expect([await run(viaOperator.pipe(first())), await run(viaOperator.pipe(toArray()))]).toEqual([1, [2, 3, 4, 5]]);

  const [inner, errors] = [ROWS.values(), [boom]];
  const cursor = { next: async () => (errors.length > 0 ? fail(errors.pop()) : inner.next()) };
  const all = from({ [Symbol.asyncIterator]: () => cursor }).pipe(toArray());
  expect(await run(all.pipe(retry({ attempts: 2 })))).toEqual(ROWS);
});

test('an iterator can be read a page at a time', async () => {
  const sequence = from(ROWS.values());
  expect(await run(sequence.pipe(first()))).toBe(1);
  const page = sequence.pipe(take(3), toArray());
  expect([await run(page), await run(page), await run(page)]).toEqual([[2, 3, 4], [5], []]);
});

test.each([
  ['an array', (work) => mapConcurrent(ROWS, work)],
  ['a set', (work) => mapConcurrent(new Set(ROWS), work)],
  ['a generator for each try', (work) => defer(() => mapConcurrent(rows(), work))],
  ['a generator function', (work) => from(rows).pipe(letEach(work), toArray())],
  ['an iterable', (work) => from({ [Symbol.iterator]: rows }).pipe(letEach(work), toArray())],
])('a retry over %s gets every row', async (_, job) => {
  let calls = 0;
  expect(await run(job((row) => (++calls === 3 ? justError(boom) : row)).pipe(retry({ attempts: 2 })))).toEqual(ROWS);
});
