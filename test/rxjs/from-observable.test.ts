import { AsyncLocalStorage } from 'node:async_hooks';
import * as rx from 'rxjs';
import { DeadlockError, justError, QueueFullError, run, syncWait, task, then } from 'senders';
import { firstFrom, fromObservable, lastFrom } from 'senders/rxjs';
import { forEach, letEach, map, take, toArray } from 'senders/sequence';
import { describe, expect, it } from 'vitest';
import { error, fail, manualScheduler, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

const boom = new Error('boom');

function endless() {
  const log = { made: 0, teardowns: 0 };
  const source = new rx.Observable<number>((subscriber) => {
    while (!subscriber.closed) subscriber.next(log.made++);
    return () => void log.teardowns++;
  });
  return { log, source };
}

describe.each([
  ['firstFrom', firstFrom],
  ['lastFrom', lastFrom],
  ['fromObservable', (source) => fromObservable(source).pipe(toArray())],
])('%s', (name, read) => {
  it('is lazy, and subscribes at each start', async () => {
    let count = 0;
    const sender = read(rx.defer(() => rx.of(++count)));
    expect(count).toBe(0);
    expect([await run(sender), syncWait(sender)].flat()).toEqual([1, 2]);
  });

  it("gives the source's error itself", async () => {
    await expect(run(read(rx.throwError(() => boom)))).rejects.toBe(boom);
  });

  it('unsubscribes on a stop, and does not subscribe after one', async () => {
    const subject = new rx.Subject();
    const { done, stop } = observe(read(subject));
    expect(subject.observed).toBe(true);
    stop();
    expect([await done, subject.observed]).toEqual([stopped, false]);
    expect(await observe(read(rx.defer(() => fail(boom))), {}, stoppedSource()).done).toEqual(stopped);
  });

  it.each(['at once', 'later'])('fails with the error of a teardown when the source ends %s', async (when) => {
    const source = new rx.Observable((subscriber) => {
      const emit = () => (subscriber.next(1), subscriber.complete());
      if (when === 'later') queueMicrotask(emit);
      else emit();
      return () => fail(boom);
    });
    expect(await observe(read(source)).done).toEqual(
      error(when === 'later' ? expect.objectContaining({ errors: [boom] }) : boom),
    );
  });

  it('lets a task resume on its own scheduler', async () => {
    const scheduler = manualScheduler();
    const subject = new rx.Subject();
    const work = task(function* () {
      yield* read(subject);
      return scheduler.isRunning;
    });
    const { done } = observe(work, { scheduler });
    subject.next(1);
    subject.complete();
    scheduler.drain();
    expect(await done).toEqual(value(true));
  });

  it('does not hang syncWait', () => {
    expect(() => syncWait(read(rx.timer(1)))).toThrow(DeadlockError);
  });

  it('names itself when given no observable', () => {
    expect(() => read(7 as never)).toThrow(new RegExp(`^${name}: expected an observable`));
  });
});

it.each([firstFrom, lastFrom])('an empty source is an EmptyError, and undefined is a value', async (read) => {
  await expect(run(read(rx.EMPTY))).rejects.toBeInstanceOf(rx.EmptyError);
  expect(await observe(read(rx.of(undefined))).done).toEqual(value(undefined));
});

it('lastFrom ends stopped although it has seen a value', async () => {
  const { done, stop } = observe(lastFrom(new rx.BehaviorSubject(1)));
  stop();
  expect(await done).toEqual(stopped);
});

describe('an endless synchronous source', () => {
  it('is torn down before firstFrom gives its value', async () => {
    const { log, source } = endless();
    expect(await run(firstFrom(source).pipe(then((x) => [x, { ...log }])))).toEqual([0, { made: 1, teardowns: 1 }]);
  });

  it('is left after the values needed', async () => {
    const { log, source } = endless();
    expect(await run(fromObservable(source).pipe(map(String), take(5000), toArray()))).toHaveLength(5000);
    expect(log).toEqual({ made: 5000, teardowns: 1 });
  });

  it('is left when the consumer fails', async () => {
    const { log, source } = endless();
    await expect(run(fromObservable(source).pipe(forEach(() => justError(boom))))).rejects.toBe(boom);
    expect(log).toEqual({ made: 1, teardowns: 1 });
  });

  it('overflows a slow consumer, unless that leaves before the gap', async () => {
    const slow = () => fromObservable(endless().source, { buffer: 4 }).pipe(letEach(async (x) => x));
    await expect(run(slow().pipe(toArray()))).rejects.toBeInstanceOf(QueueFullError);
    expect(await run(slow().pipe(take(3), toArray()))).toEqual([0, 1, 2]);
  });
});

describe('fromObservable', () => {
  it('gives the values that wait before an error', async () => {
    const seen = [];
    const source = rx.concat(
      rx.of(1, 2, 3),
      rx.throwError(() => boom),
    );
    await expect(run(fromObservable(source).pipe(forEach(async (x) => void seen.push(x))))).rejects.toBe(boom);
    expect(seen).toEqual([1, 2, 3]);
  });

  it('keeps the order when the consumer feeds the source', async () => {
    const subject = new rx.BehaviorSubject(0);
    const feed = (x) => (subject.next(x + 1), x);
    expect(await run(fromObservable(subject).pipe(map(feed), take(4), toArray()))).toEqual([0, 1, 2, 3]);
  });

  it("runs the consumer in its own context, not the producer's", async () => {
    const storage = new AsyncLocalStorage();
    const subject = new rx.Subject();
    const reading = fromObservable(subject).pipe(
      map(() => storage.getStore()),
      take(1),
      toArray(),
    );
    const result = storage.run('consumer', () => run(reading));
    await settle();
    storage.run('producer', () => subject.next(1));
    expect(await result).toEqual(['consumer']);
  });

  it.each([{ buffer: -1 }, { buffer: 1.5 }, { overflow: 'drop' }, { size: 1 }, 3])(
    'refuses the options %j',
    (options) => {
      expect(() => fromObservable(rx.EMPTY, options as never)).toThrow(/^fromObservable: /);
    },
  );
});
