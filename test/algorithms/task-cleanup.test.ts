import { just, justError, justStopped, never, onExit, sleep, syncWait, tap, task, then, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { error, fail, observe, stopped, value } from '../support/observe.js';

describe('using', () => {
  test.each([
    ['a value', just(1), value(1)],
    ['an error', justError('bad'), error('bad')],
    ['a stop', never(), stopped],
  ])('releases newest first after %s, and before onExit', (_, sender, outcome) => {
    const log = [];
    const resource = (name) => just({ name: `use ${name}`, [Symbol.dispose]: () => log.push(name) });
    const work = task(function* () {
      using first = yield* resource('first');
      yield* onExit(() => log.push('exit'));
      using second = yield* resource('second');
      log.push(first.name, second.name);
      return yield* sender;
    });
    const { outcomes, stop } = observe(work);
    stop();
    expect([outcomes, log]).toEqual([[outcome], ['use first', 'use second', 'second', 'first', 'exit']]);
  });

  test('a release that throws replaces the stop', () => {
    const work = task(function* () {
      using broken = { read: justStopped, [Symbol.dispose]: () => fail('release') };
      yield* broken.read();
    });
    expect(observe(work).outcomes).toEqual([error('release')]);
  });
});

describe('onExit', () => {
  test.each([
    [just(1), value(1)],
    [justError('bad'), error('bad')],
    [never(), stopped],
  ])('cleanups hear the outcome, newest first, and are waited for (%#)', async (sender, outcome) => {
    const log = [];
    const work = task(function* () {
      yield* onExit(async (heard) => log.push(['promise', heard]));
      yield* onExit((heard) => sleep(1).pipe(then(() => log.push(['sender', heard]))));
      return yield* sender;
    });
    const { done, stop } = observe(work);
    stop();
    expect(await done).toEqual(outcome);
    expect(log).toEqual([
      ['sender', outcome],
      ['promise', outcome],
    ]);
  });

  test('the first failure wins, and the rest are suppressed', () => {
    const work = task(function* () {
      yield* onExit(() => fail('older'));
      yield* onExit(() => justError('newer'));
    });
    expect(observe(work)).toMatchObject({ outcomes: [error('newer')], suppressed: [['older']] });
  });

  test('belongs to the nearest task, also from a finally or beside a value that is a generator', () => {
    const log = [];
    const note = (name) => onExit(() => log.push(name));
    const inner = task(function* () {
      yield* note('inner');
    });
    const work = task(function* () {
      yield* just((function* () {})()).pipe(tap(() => note('tap')));
      yield* inner;
      try {
        yield* justStopped();
      } finally {
        yield* note('finally');
        log.push('body');
      }
    });
    expect([observe(work).outcomes, log]).toEqual([[stopped], ['inner', 'body', 'finally', 'tap']]);
  });

  test('any number of them run on a flat stack', () => {
    let count = 0;
    const counting = onExit(() => count++);
    const work = task(function* () {
      for (let index = 0; index < 50_000; index++) yield* counting;
    });
    syncWait(work);
    expect(count).toBe(50_000);
  });

  test('outside a task, or in a child of one, it names the remedy', () => {
    const exit = onExit(() => {});
    const inChild = task(function* () {
      yield* whenAll(exit, just());
    });
    for (const work of [exit, inChild]) expect(() => syncWait(work)).toThrow(/^onExit: there is no task.*ensure/);
  });
});
