import { EventEmitter } from 'node:events';
import { bulk, bulkChunked, checkpoint, createQuery, defer, firstValue, fromEvent, fromOutcome } from 'senders';
import { bulkReduce, type Query } from 'senders';
import { getScheduler, getStopToken, intoOutcome, just, justFrom, named, never, readEnv, repeat } from 'senders';
import { repeatUntil, retry, sleepUntil, split, stoppedAsError, stoppedAsOptional, stopWhen, tap } from 'senders';
import { timeout, unstoppable, whenAllSettled, whenAny, writeEnv } from 'senders';
import type { Outcome, Scheduler, StopToken, TimeoutError } from 'senders';
import { expectTypeOf, test } from 'vitest';
import { count, Denied, flag, handWritten, name, typesOf, type Missing } from '../support/typed.js';

type Unchanged = [number, Missing];

test('factories', () => {
  expectTypeOf(typesOf(justFrom(() => 1))).toEqualTypeOf<[number, never]>();
  expectTypeOf(typesOf(justFrom(async () => 'a'))).toEqualTypeOf<[string, never]>();
  expectTypeOf(typesOf(defer(() => (flag ? count : name)))).toEqualTypeOf<[number | string, Missing | Denied]>();
  expectTypeOf(typesOf(defer(async () => count))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(never())).toEqualTypeOf<[never, never]>();
  expectTypeOf(typesOf(checkpoint())).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(sleepUntil(new Date()))).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(defer(() => 1))).toEqualTypeOf<[number, never]>();
  // @ts-expect-error It has forgotten to return.
  defer(() => {});
  // @ts-expect-error A generator would not run.
  defer(function* () {});
});

test('fromEvent', () => {
  expectTypeOf(typesOf(fromEvent(new EventEmitter(), 'data'))).toEqualTypeOf<[unknown, never]>();
  expectTypeOf(typesOf(fromEvent<string>(process.stdin, 'data'))).toEqualTypeOf<[string, never]>();
  expectTypeOf(typesOf(fromEvent(new EventTarget(), 'ping'))).toEqualTypeOf<[Event, never]>();
});

test('queries', () => {
  const user = createQuery('user', 'nobody');
  expectTypeOf(createQuery('user', 'nobody', { portable: true })).toEqualTypeOf(user);
  const mapped = ['a'].map(createQuery);
  expectTypeOf(mapped).toEqualTypeOf<Query<number>[]>();
  // @ts-expect-error There is no such option.
  createQuery('a', 0, { remote: true });
  expectTypeOf(typesOf(readEnv(user))).toEqualTypeOf<[string, never]>();
  expectTypeOf(typesOf(readEnv(getStopToken))).toEqualTypeOf<[StopToken, never]>();
  expectTypeOf(typesOf(readEnv(getScheduler))).toEqualTypeOf<[Scheduler, never]>();
  expectTypeOf(typesOf(count.pipe(writeEnv(user, 'ada')))).toEqualTypeOf<Unchanged>();
  // @ts-expect-error The answer is a string.
  writeEnv(user, 1);
});

test('tap and bulk infer their input and pass it on', () => {
  expectTypeOf(typesOf(count.pipe(tap((x) => x.toFixed())))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(tap(() => name)))).toEqualTypeOf<[number, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(tap(async () => name)))).toEqualTypeOf<[number, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(tap(console.log)))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(bulk(2, (index, x) => x.toFixed(index))))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(bulkChunked(2, (from, to, x) => x.toFixed(to - from))))).toEqualTypeOf<Unchanged>();
  const joined = count.pipe(
    bulkReduce(
      2,
      (from, to, x) => x.toFixed(to - from),
      (a, b) => a.concat(b),
    ),
  );
  expectTypeOf(typesOf(joined)).toEqualTypeOf<[string, Missing]>();
  const awaited = count.pipe(
    bulkReduce(
      2,
      async (from) => from,
      async (a, b) => a + b,
    ),
  );
  expectTypeOf(typesOf(awaited)).toEqualTypeOf<Unchanged>();
  const joinText = (a: string, b: string) => a + b;
  // @ts-expect-error The parts give numbers.
  count.pipe(bulkReduce(2, (from) => from, joinText));
  // @ts-expect-error The value is a number.
  count.pipe(bulk(2, (_, text: string) => text));
});

test('a callback that takes a wider type does not widen the value', () => {
  const log = (input: unknown): void => console.log(input);
  expectTypeOf(typesOf(count.pipe(tap(log)))).toEqualTypeOf<Unchanged>();
  const logged = tap(log);
  expectTypeOf(typesOf(count.pipe(logged))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(bulk(1, log)))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(repeatUntil(Boolean)))).toEqualTypeOf<Unchanged>();
});

test('outcomes', () => {
  expectTypeOf(typesOf(count.pipe(intoOutcome()))).toEqualTypeOf<[Outcome<number>, never]>();
  expectTypeOf(typesOf(count.pipe(intoOutcome(), fromOutcome()))).toEqualTypeOf<[number, unknown]>();
  const failed = just({ kind: 'error' as const, error: new Denied() });
  expectTypeOf(typesOf(failed.pipe(fromOutcome()))).toEqualTypeOf<[never, Denied]>();
  expectTypeOf(typesOf(count.pipe(stoppedAsOptional()))).toEqualTypeOf<[number | undefined, Missing]>();
  expectTypeOf(typesOf(count.pipe(stoppedAsError(new Denied())))).toEqualTypeOf<[number, Missing | Denied]>();
  // @ts-expect-error A number is no outcome.
  count.pipe(fromOutcome());
});

test('races', () => {
  type Either = [number | string, Missing | Denied];
  expectTypeOf(typesOf(whenAny(count, name, never()))).toEqualTypeOf<Either>();
  expectTypeOf(typesOf(whenAny([count, name]))).toEqualTypeOf<Either>();
  expectTypeOf(typesOf(whenAny({ count, name }))).toEqualTypeOf<Either>();
  expectTypeOf(typesOf(firstValue(count, handWritten))).toEqualTypeOf<[number | Date, AggregateError]>();
  expectTypeOf(typesOf(firstValue([count, name]))).toEqualTypeOf<[number | string, AggregateError]>();
  expectTypeOf(typesOf(firstValue({ count, name }))).toEqualTypeOf<[number | string, AggregateError]>();
});

test('whenAllSettled keeps the shape and declares no error', () => {
  expectTypeOf(typesOf(whenAllSettled(count, name))).toEqualTypeOf<[[Outcome<number>, Outcome<string>], never]>();
  expectTypeOf(typesOf(whenAllSettled([count, name]))).toEqualTypeOf<[[Outcome<number>, Outcome<string>], never]>();
  expectTypeOf(typesOf(whenAllSettled(new Set([count])))).toEqualTypeOf<[Outcome<number>[], never]>();
  expectTypeOf(typesOf(whenAllSettled({ count }))).toEqualTypeOf<[{ count: Outcome<number> }, never]>();
});

test('control', () => {
  expectTypeOf(typesOf(count.pipe(timeout(1)))).toEqualTypeOf<[number, Missing | TimeoutError]>();
  expectTypeOf(typesOf(count.pipe(stopWhen(name)))).toEqualTypeOf<[number, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(stopWhen(AbortSignal.abort())))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(unstoppable()))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(split()))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(named('count')))).toEqualTypeOf<Unchanged>();
});

test('loops', () => {
  expectTypeOf(typesOf(count.pipe(retry({ attempts: 2 })))).toEqualTypeOf<Unchanged>();
  expectTypeOf(typesOf(count.pipe(repeat()))).toEqualTypeOf<[never, Missing]>();
  expectTypeOf(typesOf(count.pipe(repeat(2)))).toEqualTypeOf<[void, Missing]>();
  expectTypeOf(typesOf(count.pipe(repeatUntil(async (x) => x > 1)))).toEqualTypeOf<Unchanged>();
  // @ts-expect-error The number of attempts has no default.
  retry({ delay: 1 });
});
