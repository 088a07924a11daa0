// The adaptors that put a sender's limits and cleanup on a sequence.
import { Channel, createQuery, defer, ensure, just, justError, letError, readEnv, retry, run, sleep } from 'senders';
import { tap, writeEnv } from 'senders';
import { around, concat, forEach, from, idleTimeout, interval, letEach, map, take, takeUntil } from 'senders/sequence';
import { toArray } from 'senders/sequence';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { error, observe, stopped, value } from '../support/observe.js';
import { boom, failsAfter } from './support.js';

describe('around', () => {
  test("sees the source's outcome, and the consumer's failure only as a stop", async () => {
    const kinds = [];
    const watched = around(ensure(({ kind }) => void kinds.push(kind)));
    await run(from([1]).pipe(watched, toArray()));
    await run(from([1, 2]).pipe(watched, take(1), toArray()));
    await expect(run(failsAfter([1]).pipe(watched, toArray()))).rejects.toBe(boom);
    await expect(
      run(
        from([1]).pipe(
          watched,
          forEach(() => justError(boom)),
        ),
      ),
    ).rejects.toBe(boom);
    expect(kinds).toEqual(['value', 'stopped', 'error', 'stopped']);
  });

  test('can retry the source, or end it quietly', async () => {
    let tries = 0;
    const flaky = from(() => (++tries < 3 ? failsAfter([tries]) : ['last']));
    expect(await run(flaky.pipe(around(retry({ attempts: 3 })), toArray()))).toEqual([1, 2, 'last']);
    expect(await run(failsAfter([1]).pipe(around(letError(() => just())), toArray()))).toEqual([1]);
  });

  test('changes the environment of the source alone', async () => {
    const side = createQuery('side', 'consumer');
    const note = letEach((seen) => readEnv(side).pipe(tap((here) => seen.push(here))));
    const seen = [];
    await run(
      from([seen]).pipe(
        note,
        map(() => seen),
        around(writeEnv(side, 'source')),
        note,
        toArray(),
      ),
    );
    expect(seen).toEqual(['source', 'consumer']);
  });

  test('gives nothing to a consumer that has ended', async () => {
    let kept;
    const seen = await run(
      from([1]).pipe(
        around((all) => defer(() => ((kept = all), just()))),
        toArray(),
      ),
    );
    expect([await observe(kept).done, seen]).toEqual([stopped, []]);
  });
});

describe('idleTimeout', () => {
  const after = (delays) => from(delays).pipe(letEach((ms) => sleep(ms)));

  function outcomeOf(sender) {
    const time = new VirtualTime();
    try {
      return [value(time.run(sender)), time.now()];
    } catch (failure) {
      return [error(failure.name), time.now()];
    }
  }

  test.each([
    ['the first item', [11], 10],
    ['a later one', [9, 9, 11], 28],
  ])('fails if %s is late', (_, delays, at) => {
    expect(outcomeOf(after(delays).pipe(idleTimeout(10), toArray()))).toEqual([error('TimeoutError'), at]);
  });

  test('fails if the end is late', () => {
    const silent = from([1]).pipe(concat(from(new Channel())));
    expect(outcomeOf(silent.pipe(idleTimeout(10), toArray()))).toEqual([error('TimeoutError'), 10]);
  });

  test("does not count the consumer's time", () => {
    expect(
      outcomeOf(
        after([9, 9]).pipe(
          idleTimeout(10),
          forEach(() => sleep(100)),
        ),
      ),
    ).toEqual([value(), 218]);
  });

  test('leaves a stop from outside a stop, and keeps no timer', () => {
    const cut = interval(50).pipe(idleTimeout(100), takeUntil(sleep(120)), toArray());
    expect(outcomeOf(cut)).toEqual([value([0, 1]), 120]);
  });
});
