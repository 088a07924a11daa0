import { asSender, bracket, defer, ensure, eventLoopScheduler, just, justError, justFrom, letError } from 'senders';
import { letStopped, letValue, mapConcurrent, on, onExit, retry, run, startsOn, syncWait, tap, task } from 'senders';
import { create, taskFn, then, timeout, uponError, uponStopped, whenAll, whenAny, withScope } from 'senders';
import type {
  Continuation,
  ErrorOf,
  Mutex,
  Scope,
  Semaphore,
  Sender,
  SenderLike,
  TimeoutError,
  ValueOf,
} from 'senders';
import * as senders from 'senders';
import type { PoolError, WorkerPool } from 'senders/pool';
import { expectTypeOf, test } from 'vitest';
import { count, Denied, flag, handWritten, Missing, name, typesOf } from '../support/typed.js';

declare const mutex: Mutex;
declare const semaphore: Semaphore;
declare const scope: Scope;
declare const pool: WorkerPool;

type Letter = 'a' | 'b';
type Pair = [number, string];
type Result = { kind: 'ok'; value: number } | { kind: 'failed'; reason: string };

/** Gives its argument the expected type `T`, as an annotation does. */
declare function expects<T>(value: T): void;

test('a generic helper over a promise', <T>() => {
  const load = null! as () => Promise<T>;
  expects<Sender<T>>(defer(load));
  expects<Sender<T>>(defer(async () => await load()));
  expects<Sender<T>>(justFrom(load));
  expects<Sender<T[]>>(mapConcurrent([1], load));
  expects<Sender<T, Missing>>(count.pipe(letValue(load)));
  expects<Sender<T, Missing>>(count.pipe(then(load)));
  expects<Sender<T | number>>(count.pipe(letError(load)));
  expects<Sender<T | number>>(count.pipe(letError(Missing, load)));
  expects<Sender<T | number, Missing>>(count.pipe(letStopped(load)));
  expects<Sender<T, Missing>>(bracket(count, load, load));
  expects<Sender<T>>(withScope(load));
  expects<Sender<number, Missing>>(count.pipe(tap(load), ensure(load)));
  expects<Sender<[T, number]>>(whenAll(defer(load), just(1)));
  expects<Sender<T>>(whenAny(defer(load), defer(load)));
  expects<Sender<T>>(mutex.withLock(defer(load)));
  expects<Sender<T, PoolError>>(pool.call(load));
  expects<Sender<T>>(
    task(function* () {
      yield* onExit(load);
      return yield* defer(load);
    }),
  );
  expects<Promise<T>>(run(defer(load)));
  // @ts-expect-error It is not known to be a number.
  expects<Sender<number>>(defer(load));
});

test('a generic helper over a sender', <T, E>() => {
  const load = null! as () => Sender<T, E>;
  expects<Sender<T, E>>(defer(load));
  expects<Sender<T, E>>(defer(async () => load()));
  expects<Sender<T[], E>>(mapConcurrent([1], load));
  expects<Sender<T, E>>(just(1).pipe(letValue(load)));
  expects<Sender<T, E>>(load().pipe(letError(load)));
  expects<Sender<T, E>>(load().pipe(letError(Missing, load)));
  expects<Sender<T, E>>(load().pipe(letStopped(load)));
  expects<Sender<T, E>>(bracket(load(), load, load));
  expects<Sender<T, E>>(withScope(load));
  expects<Sender<T, E>>(load().pipe(tap(load), ensure(load)));
  expects<Sender<[T, T], E>>(whenAll(load(), load()));
  expects<Sender<T[], E>>(whenAll([1].map(load)));
  expects<Sender<{ one: T }, E>>(whenAll({ one: load() }));
  expects<Sender<T, E>>(whenAny(load(), load()));
  expects<Sender<T, E>>(mutex.withLock(semaphore.withPermit(scope.spawnFuture(load()))));
  expects<Sender<T, E>>(on(eventLoopScheduler, startsOn(eventLoopScheduler, load())));
  expects<Sender<T, E | PoolError>>(pool.call(load));
  expects<() => Sender<T, E>>(
    taskFn(function* () {
      return yield* load();
    }),
  );
  // @ts-expect-error The error is still declared.
  expects<Sender<T>>(defer(load));
});

test('a helper with an inferred type still sees a sender in a promise', () => {
  const lazily = <T>(load: () => Promise<T>) => defer(load);
  expectTypeOf(typesOf(lazily(async () => count))).toEqualTypeOf<[number, Missing]>();
});

test('a helper that is generic in the whole sender', <S extends Sender<number, Missing>, R extends Continuation>() => {
  const source = null! as S;
  expectTypeOf(typesOf(source.pipe(then((x) => x.toFixed())))).toEqualTypeOf<[string, Missing]>();
  expectTypeOf(typesOf(source.pipe(timeout(1)))).toEqualTypeOf<[number, Missing | TimeoutError]>();
  expects<Sender<ValueOf<S>, ErrorOf<S>>>(source.pipe((same) => mutex.withLock(same)));
  expects<S>(source.pipe((same: S) => same));
  expects<Promise<number>>(run(source));
  syncWait(source).toFixed();
  expects<Sender<ValueOf<R>, ErrorOf<R>>>(defer(null! as () => R));
  // @ts-expect-error The error is still declared.
  expects<Sender<number>>(mutex.withLock(source));
});

test('a helper that is generic in a hand-written sender', <S extends SenderLike<number>>() => {
  const source = null! as S;
  expects<Sender<number>>(asSender(source));
  expects<Promise<number>>(run(source));
  expects<number>(syncWait(source));
});

test('the expected type reaches a callback that returns a sender', () => {
  expects<Sender<Letter>>(just(1).pipe(letValue(() => just('a'))));
  expects<Sender<Pair>>(just(1).pipe(letValue((x) => just([x, 'a']))));
  expects<Sender<Result>>(just(1).pipe(letValue((value) => just({ kind: 'ok', value }))));
  expects<Sender<Result>>(defer(() => (flag ? just({ kind: 'ok', value: 1 }) : just({ kind: 'failed', reason: '' }))));
  expects<Sender<Letter>>(defer(() => just(1).pipe(letValue(() => just('a')))));
  expects<Sender<never, Letter>>(defer(() => justError('a')));
  expects<Sender<Letter>>(justError(1).pipe(letError(() => just('a'))));
  expects<Sender<Letter>>(justError(new Missing()).pipe(letError(Missing, () => just('a'))));
  expects<Sender<Pair | number>>(just(1).pipe(letStopped(() => just([1, 'a']))));
  expects<Sender<Pair[]>>(mapConcurrent([1], (x) => just([x, 'a'])));
  expects<Sender<Pair>>(
    bracket(
      just(1),
      (x) => just([x, 'a']),
      () => {},
    ),
  );
  expects<Sender<Letter>>(withScope(() => just('a')));
  expects<Promise<Letter>>(run(defer(() => just('a'))));
  expects<Promise<Letter>>(run(just('a')));
  expects<Sender<unknown>>(defer(() => 1));
  expects<Sender<unknown>>(withScope(() => 1));
  // @ts-expect-error It is no letter.
  expects<Sender<Letter>>(defer(() => just('c')));
  // @ts-expect-error The error is not expected.
  expects<Sender<number>>(defer(() => count));
  // @ts-expect-error A plain value has to be of the expected type too.
  expects<Sender<string>>(defer(() => 1));
});

test('the expected type reaches an async callback', () => {
  expects<Sender<Letter>>(defer(async () => 'a' as const));
  expects<Sender<Letter>>(defer(async () => (flag ? 'a' : 'b')));
  expects<Sender<Letter>>(defer(async () => just('a')));
  expects<Sender<Letter>>(defer(() => Promise.resolve('a')));
  expects<Sender<Pair>>(just(1).pipe(letValue(async (x) => [x, 'a'])));
  expects<Sender<Result>>(
    just(1).pipe(
      letValue(async (value) => {
        if (value > 0) return { kind: 'ok', value };
        return just({ kind: 'failed', reason: '' });
      }),
    ),
  );
  expects<Sender<Result[]>>(mapConcurrent([1], async (value) => ({ kind: 'ok', value })));
  expects<Sender<Pair>>(withScope(async () => [1, 'a']));
});

test('the expected type reaches a callback that returns a value', () => {
  expects<Sender<Letter>>(just(1).pipe(then(() => 'a')));
  expects<Sender<Pair>>(just(1).pipe(then((x) => [x, 'a'])));
  expects<Sender<Result>>(just(1).pipe(then((value) => ({ kind: 'ok', value }))));
  expects<Sender<Result>>(just(1).pipe(then(async (value) => ({ kind: 'ok', value }))));
  expects<Sender<Letter>>(justFrom(() => 'a'));
  expects<Sender<Pair>>(justFrom(async () => [1, 'a']));
  expects<Sender<Result>>(justError(1).pipe(uponError(() => ({ kind: 'failed', reason: '' }))));
  expects<Sender<Pair | number>>(just(1).pipe(uponStopped(() => [1, 'a'])));
  expects<Sender<Pair[]>>(mapConcurrent([1], (x) => [x, 'a']));
});

test('with no expected type, the callback decides', () => {
  expectTypeOf(defer(() => just('a'))).toEqualTypeOf<Sender<string>>();
  expectTypeOf(defer(async () => [1, 'a'])).toEqualTypeOf<Sender<(string | number)[]>>();
  expectTypeOf(defer(() => create(() => {}))).toEqualTypeOf<Sender<void>>();
  expectTypeOf(defer(() => new Promise((resolve) => resolve(1)))).toEqualTypeOf<Sender<unknown>>();
  expectTypeOf(run(defer(() => new Promise((resolve) => resolve(1))))).toEqualTypeOf<Promise<unknown>>();
  expectTypeOf(defer(() => Promise.reject(new Missing()))).toEqualTypeOf<Sender<never>>();
  expectTypeOf(count.pipe(uponError(() => 'a'))).toEqualTypeOf<Sender<number | string>>();
  expectTypeOf([() => count].map(defer)).toEqualTypeOf<Sender<number, Missing>[]>();
  expectTypeOf(count.pipe(letValue<number, typeof name>(() => name))).toEqualTypeOf<Sender<string, Missing | Denied>>();
  expectTypeOf(defer(() => (Math.random() < 0.5 ? count : [true]))).toEqualTypeOf<
    Sender<number | boolean[], Missing>
  >();
  // @ts-expect-error The error is not the one that was named.
  defer<Sender<number>>(() => justError(new Missing()));
});

test('a callback that returns any declares no error', () => {
  const parse = () => JSON.parse('1');
  const parseLater = async () => JSON.parse('1');
  type Parsed = ReturnType<typeof parse>;
  expectTypeOf(typesOf(count.pipe(tap(parse), ensure(parse)))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(count.pipe(tap(parseLater), ensure(parseLater)))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(count.pipe(letValue(parse)))).toEqualTypeOf<[Parsed, Missing]>();
  expectTypeOf(typesOf(defer(parse))).toEqualTypeOf<[Parsed, never]>();
  expectTypeOf(typesOf(defer(parseLater))).toEqualTypeOf<[Parsed, never]>();
  expectTypeOf(typesOf(mapConcurrent([1], parse))).toEqualTypeOf<[Parsed[], never]>();
  expectTypeOf(typesOf(onExit(parse))).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(bracket(count, parse, parseLater))).toEqualTypeOf<[Parsed, Missing]>();
  expectTypeOf(typesOf(withScope(parse))).toEqualTypeOf<[Parsed, never]>();
  expectTypeOf(typesOf(pool.call(parse))).toEqualTypeOf<[Parsed, PoolError]>();
});

test('run and syncWait take a union', () => {
  const found = flag ? just(1) : justError(new Missing());
  const mixed = flag ? count : name;
  expectTypeOf(run(found)).toEqualTypeOf<Promise<number>>();
  expectTypeOf(run(flag ? just(1) : just('a'))).toEqualTypeOf<Promise<number | string>>();
  expectTypeOf(syncWait(flag ? mixed : handWritten)).toEqualTypeOf<number | string | Date>();
  expectTypeOf(run<number | null>(count)).toEqualTypeOf<Promise<number | null>>();
  expectTypeOf(count.pipe(run)).toEqualTypeOf<Promise<number>>();
  expectTypeOf(mixed.pipe(syncWait)).toEqualTypeOf<number | string>();
  expectTypeOf(run(null! as SenderLike<1> | SenderLike<Date>)).toEqualTypeOf<Promise<1 | Date>>();
  void run({ connect: (receiver) => ({ start: () => receiver.setValue(1) }) });
  expects<Sender<number>>(asSender({ connect: (receiver) => ({ start: () => receiver.setValue(1) }) }));
  expects<Promise<number>>(run({ connect: (receiver) => ({ start: () => receiver.setValue(1) }) }));
  // @ts-expect-error The value is a string.
  void run<number>(name);
  // @ts-expect-error A promise is no sender.
  void run(flag ? count : Promise.resolve(1));
});

test('pipe takes a union', <T, E>() => {
  const found = flag ? just(1) : justError(new Missing());
  const mixed = flag ? count : name;
  type Errors = Missing | Denied;
  expectTypeOf(found.pipe(then((x) => x.toFixed()))).toEqualTypeOf<Sender<string, Missing>>();
  expectTypeOf(mixed.pipe(then((x) => [x]))).toEqualTypeOf<Sender<(number | string)[], Errors>>();
  expectTypeOf(mixed.pipe(letValue((x) => just(x)))).toEqualTypeOf<Sender<number | string, Errors>>();
  expectTypeOf(mixed.pipe(tap((x) => x.toString()))).toEqualTypeOf<Sender<number | string, Errors>>();
  expectTypeOf(mixed.pipe(retry({ attempts: 2 }))).toEqualTypeOf<Sender<number | string, Errors>>();
  expectTypeOf(mixed.pipe(timeout(1))).toEqualTypeOf<Sender<number | string, Errors | TimeoutError>>();
  expectTypeOf(mixed.pipe(letError(Missing, () => just(1)))).toEqualTypeOf<Sender<number | string, Denied>>();
  expectTypeOf(mixed.pipe((same) => mutex.withLock(same))).toEqualTypeOf<Sender<number | string, Errors>>();
  expects<typeof mixed>(mixed.pipe((same: typeof mixed) => same));
  const generic = flag ? just(null! as T) : justError(null! as E);
  expects<Sender<T[], E>>(generic.pipe(then((x) => [x])));
  // @ts-expect-error The value may be a string.
  mixed.pipe(then((x: number) => x));
  // @ts-expect-error It may fail with another error.
  mixed.pipe((source: Sender<unknown, Missing>) => source);
});

test('a dynamic import gives the exports', async () => {
  expectTypeOf((await import('senders')).run).toEqualTypeOf(run);
  expectTypeOf(await import('senders').then((module) => module.just)).toEqualTypeOf(just);
  const { then: imported } = await import('senders');
  expectTypeOf(count.pipe(imported((x) => x.toFixed()))).toEqualTypeOf<Sender<string, Missing>>();
  expectTypeOf(count.pipe(senders.then((x) => x.toFixed()))).toEqualTypeOf<Sender<string, Missing>>();
  const p2300 = await import('senders/p2300');
  expectTypeOf(p2300.sync_wait(count.pipe(p2300.then((x) => x > 1)))).toEqualTypeOf<boolean>();
  const load = async () => import('senders');
  expectTypeOf((await Promise.all([load()]))[0].run).toEqualTypeOf(run);
  // @ts-expect-error Only senders/p2300 has this spelling.
  void (await import('senders')).sync_wait;
  // @ts-expect-error It takes one callback.
  then(String, String);
});
