// What RxJS does to our work, in a marble test and outside one.
import * as rx from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { defer, ensure, just, justFrom, letValue, mapConcurrent, Mutex, repeat, repeatUntil } from 'senders';
import { run, sleep, startsOn } from 'senders';
import { fromObservable, fromRxScheduler, toObservable } from 'senders/rxjs';
import { from, interval, letEach, map, merge, take, toArray } from 'senders/sequence';
import { describe, expect, test, vi } from 'vitest';
import { range } from '../sequence/support.js';
import { settle } from '../support/observe.js';

describe.each(
  Object.entries({
    sender: (work) => work,
    sequence: (work) => from([1]).pipe(letEach(() => work)),
  }),
)('a bare %s hears an unsubscribe that its own start causes', (_, wrap) => {
  test.each(
    Object.entries({
      switchMap: (work, leave) => rx.merge(leave, rx.of(true)).pipe(rx.switchMap((first) => (first ? work : rx.EMPTY))),
      takeUntil: (work, leave) => rx.from(work).pipe(rx.takeUntil(leave)),
    }),
  )('in %s', async (_, compose) => {
    const leave = new rx.Subject();
    const [save, cleanUp] = [vi.fn(), vi.fn()];
    const work = defer(() => (leave.next(false), new Mutex().withLock(justFrom(save)))).pipe(ensure(cleanUp));
    compose(wrap(work), leave).subscribe();
    await settle();
    expect([save.mock.calls, cleanUp.mock.calls]).toEqual([[], [[{ kind: 'stopped' }]]]);
  });
});

test('an error that subscribe throws fails the sequence', async () => {
  const subject = new rx.Subject();
  subject.unsubscribe();
  await expect(run(fromObservable(subject).pipe(toArray()))).rejects.toThrow(rx.ObjectUnsubscribedError);
});

const slowly = (item) => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1), item);

/** The values that came before `TestScheduler.run` returned. */
function inMarbleTest(choose, make) {
  const seen = [];
  const marbles = new TestScheduler(() => {});
  const scheduler = fromRxScheduler(choose(marbles));
  marbles.run(() => void make((work) => toObservable(work, { scheduler }), scheduler).subscribe((x) => seen.push(x)));
  return [...seen];
}

describe.each(
  Object.entries({
    'the test scheduler': (marbles) => marbles,
    asyncScheduler: () => rx.asyncScheduler,
    asapScheduler: () => rx.asapScheduler,
    queueScheduler: () => rx.queueScheduler,
  }),
)('in a marble test on %s', (_, choose) => {
  test.each(
    Object.entries({
      switchMap: (play) => rx.of(1, 2).pipe(rx.switchMap((x) => play(from([x, x])))),
      combineLatest: (play) => rx.combineLatest([play(from([1, 2])), play(from([3, 4]))]),
      merge: (play) => play(from([1, 2]).pipe(merge(from([3, 4])))),
      'a small buffer': (play) =>
        play(fromObservable(rx.range(0, 9), { buffer: 1 }).pipe(letEach((x) => mapConcurrent([x], just)))),
    }),
  )('%s gives what it does in production', async (_, make) => {
    // The slow work of other tests counts against this turn of the event loop.
    await settle();
    const inProduction = await rx.lastValueFrom(make(toObservable).pipe(rx.toArray()));
    expect(inMarbleTest(choose, make)).toEqual(inProduction);
  });

  test('slow work stays in virtual time, and in order', () => {
    expect(inMarbleTest(choose, (play) => play(interval(1).pipe(map(slowly), take(30))))).toEqual(range(30));
    const slowLoop = (play) => play(from(range(30)).pipe(map(slowly)));
    expect(inMarbleTest(choose, (play) => rx.merge(slowLoop(play), rx.of('last')))).toEqual([...range(30), 'last']);
    const rounds = sleep(0).pipe(
      letValue(() => mapConcurrent(range(15), slowly, { concurrency: 1 })),
      repeat(2),
    );
    expect(inMarbleTest(choose, (play) => play(rounds))).toHaveLength(1);
  });

  test('and so does work that only hops there', () => {
    const looping = justFrom(slowly).pipe(repeat(30));
    expect(inMarbleTest(choose, (_, scheduler) => rx.from(startsOn(scheduler, looping)))).toHaveLength(1);
  });

  test('a loop that waits for another action of its frame ends', () => {
    let isSet = false;
    const setter = rx.timer(0).pipe(rx.map(() => (isSet = true)));
    expect(inMarbleTest(choose, (play) => rx.merge(setter, play(just().pipe(repeatUntil(() => isSet)))))).toHaveLength(
      2,
    );
  });
});

test('toObservable needs no scheduler in a marble test', () => {
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(({ expectObservable }) => {
    expectObservable(toObservable(interval(2).pipe(map(String), take(2)))).toBe('--0-(1|)');
    expectObservable(toObservable(from(range(30)).pipe(map(slowly))).pipe(rx.count())).toBe('(a|)', { a: 30 });
  });
});
