import * as rx from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { defer, justError, justStopped, letValue, retry, sleep, then, timeout, TimeoutError, whenAll } from 'senders';
import { firstFrom, fromObservable, fromRxScheduler, lastFrom, toObservable } from 'senders/rxjs';
import { interval, letEach, map, take } from 'senders/sequence';
import { expect, test } from 'vitest';

/** A test in which `play` subscribes to our work on the test scheduler. */
const marbles = (name, body) =>
  test(name, () => {
    const rxScheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
    const scheduler = fromRxScheduler(rxScheduler);
    rxScheduler.run((helpers) => body({ ...helpers, play: (work) => toObservable(work, { scheduler }) }));
  });

const after = (ms, value) => sleep(ms).pipe(then(() => value));

marbles('a value, an error and a stop each come when due', ({ expectObservable, play }) => {
  expectObservable(play(after(3, 'a'))).toBe('---(a|)');
  expectObservable(play(sleep(2).pipe(letValue(() => justError('error'))))).toBe('--#');
  expectObservable(play(sleep(2).pipe(letValue(() => justStopped())))).toBe('--|');
  expectObservable(play(whenAll(after(1, 1), after(4, 2)))).toBe('----(a|)', { a: [1, 2] });
});

marbles('a delay too long for the host is kept', ({ expectObservable, play }) => {
  expectObservable(play(after(2 ** 32, 'a'))).toBe(`${2 ** 32}ms (a|)`);
});

marbles('timeout unsubscribes from the source', ({ cold, expectObservable, expectSubscriptions, play }) => {
  const source = cold('-----a');
  expectObservable(play(firstFrom(source).pipe(timeout(3)))).toBe('---#', undefined, expect.any(TimeoutError));
  expectSubscriptions(source.subscriptions).toBe('^--!');
});

marbles('retry subscribes again after its delay', ({ cold, expectObservable, expectSubscriptions, play }) => {
  const source = cold('-#');
  expectObservable(play(firstFrom(source).pipe(retry({ attempts: 3, delay: 2, factor: 2 })))).toBe('---------#');
  expectSubscriptions(source.subscriptions).toBe(['^!', '---^!', '--------^!']);
});

marbles('firstFrom leaves at once, and lastFrom waits', ({ cold, expectObservable, expectSubscriptions, play }) => {
  const source = cold('-a-b-|');
  expectObservable(play(firstFrom(source))).toBe('-(a|)');
  expectObservable(play(lastFrom(source))).toBe('-----(b|)');
  expectSubscriptions(source.subscriptions).toBe(['^!', '^----!']);
});

marbles('an unsubscribe travels through both bridges', ({ cold, expectObservable, expectSubscriptions, play }) => {
  const source = cold('-a-b-c-|');
  expectObservable(play(fromObservable(source)), '^---!').toBe('-a-b');
  expectSubscriptions(source.subscriptions).toBe('^---!');
});

marbles('switchMap stops the earlier sender', ({ cold, expectObservable, play }) => {
  expectObservable(cold('a-b-----c|').pipe(rx.switchMap((x) => play(after(3, x))))).toBe('-----b-----(c|)');
});

marbles('interval ticks in virtual time', ({ expectObservable, play }) => {
  expectObservable(play(interval(2).pipe(map(String), take(3)))).toBe('--0-1-(2|)');
});

marbles('a loop stays in virtual time however long it takes in real time', ({ expectObservable, play }) => {
  const slowly = () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.1);
    return 'a';
  };
  const failing = defer(() => justError(slowly())).pipe(retry({ attempts: 150, delay: 1, factor: 1 }));
  expectObservable(play(interval(1).pipe(map(slowly), take(150))).pipe(rx.last())).toBe('150ms (a|)');
  expectObservable(play(failing)).toBe('149ms #', undefined, 'a');
});

for (const [overflow, buffer, expected, subscription] of [
  ['dropOldest', 1, '-----a----(d|)', '^---!'],
  ['dropNewest', 1, '-----a----(b|)', '^---!'],
  ['dropOldest', 0, '-----(a|)', '^---!'],
  ['dropNewest', 0, '-----(a|)', '^---!'],
  ['error', 1, '-----a----(b#)', '^-!'],
  ['error', 3, '-----a----b----c----(d|)', '^---!'],
] as const) {
  marbles(
    `overflow ${overflow} with a buffer of ${buffer}`,
    ({ cold, expectObservable, expectSubscriptions, play }) => {
      const source = cold('abcd|');
      const slow = fromObservable(source, { buffer, overflow }).pipe(letEach((x) => after(5, x)));
      expectObservable(play(slow)).toBe(expected, undefined, expect.objectContaining({ name: 'QueueFullError' }));
      expectSubscriptions(source.subscriptions).toBe(subscription);
    },
  );
}
