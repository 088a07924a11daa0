import { continuesOn, create, eventLoopScheduler, fromPromise, just, justError, justStopped, letError } from 'senders';
import { letStopped, letValue, mapConcurrent, on, run, schedule, sleep, startsOn, syncWait, then } from 'senders';
import { asSender, local, portableError, uponError, uponStopped, whenAll } from 'senders';
import type { Sender } from 'senders';
import { expectTypeOf, test } from 'vitest';
import { count, Denied, either, fallible, flag, handWritten, Missing, name, typesOf } from '../support/typed.js';

test('factories', () => {
  expectTypeOf(typesOf(just())).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(just(1))).toEqualTypeOf<[number, never]>();
  expectTypeOf(typesOf(justError(new Missing()))).toEqualTypeOf<[never, Missing]>();
  expectTypeOf(typesOf(justStopped())).toEqualTypeOf<[never, never]>();
  expectTypeOf(typesOf(sleep(1))).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(fromPromise(async (signal) => signal.aborted))).toEqualTypeOf<[boolean, never]>();
  expectTypeOf(typesOf(create<string, Denied>((own) => own.setValue('a')))).toEqualTypeOf<[string, Denied]>();
  expectTypeOf(typesOf(handWritten)).toEqualTypeOf<[Date, never]>();
});

test('then and upon*', () => {
  const piped = count.pipe(
    then((x) => x.toFixed()),
    then(async (text) => [text]),
  );
  expectTypeOf(typesOf(piped)).toEqualTypeOf<[string[], Missing]>();
  expectTypeOf(typesOf(count.pipe(uponError(async () => null)))).toEqualTypeOf<[number | null, never]>();
  expectTypeOf(typesOf(count.pipe(uponStopped(() => null)))).toEqualTypeOf<[number | null, Missing]>();
  uponError((error) => expectTypeOf(error).toBeUnknown());
  // @ts-expect-error The value is a number.
  count.pipe(then((text: string) => text));
});

test('let*', () => {
  expectTypeOf(typesOf(count.pipe(letValue(() => name)))).toEqualTypeOf<[string, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(letValue(async (x) => x > 1)))).toEqualTypeOf<[boolean, Missing]>();
  expectTypeOf(typesOf(count.pipe(letValue(async () => name)))).toEqualTypeOf<[string, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(letValue(() => handWritten)))).toEqualTypeOf<[Date, Missing]>();
  expectTypeOf(typesOf(count.pipe(letStopped(() => name)))).toEqualTypeOf<[number | string, Missing | Denied]>();
  expectTypeOf(count.pipe(letValue((x) => x))).toEqualTypeOf(count);
});

test('a callback with several returns gives unions', () => {
  const branching = just(1).pipe(letValue((x) => (x > 1 ? name : x < 0 ? justError(new Missing()) : just(x))));
  expectTypeOf(typesOf(branching)).toEqualTypeOf<[string | number, Denied | Missing]>();
  const mixed = just().pipe(letValue(() => (flag ? handWritten : Promise.resolve(1))));
  expectTypeOf(typesOf(mixed)).toEqualTypeOf<[Date | number, never]>();
});

test('letError removes what it handles', () => {
  const isDenied = (error: unknown): error is Denied => error instanceof Denied;
  const byClass = either.pipe(letError(Missing, (error) => just([error])));
  const byGuard = either.pipe(letError(isDenied, (error) => just(error)));
  expectTypeOf(typesOf(byClass)).toEqualTypeOf<[number | Missing[], Denied]>();
  expectTypeOf(typesOf(byGuard)).toEqualTypeOf<[number | Denied, Missing]>();
  expectTypeOf(typesOf(count.pipe(letError(() => name)))).toEqualTypeOf<[number | string, Denied]>();
});

test('letError with a class that has no field of its own keeps the errors that have one', () => {
  class Bare extends Error {}
  const source: Sender<number, Bare | Missing> = count;
  expectTypeOf(typesOf(count.pipe(letError(SyntaxError, () => just(1))))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(source.pipe(letError(Bare, () => just(1))))).toEqualTypeOf<[number, Missing]>();
});

test("placement adds the scheduler's errors", () => {
  expectTypeOf(typesOf(schedule(eventLoopScheduler))).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(on(eventLoopScheduler, count))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(on(fallible, handWritten))).toEqualTypeOf<[Date, Denied]>();
  expectTypeOf(typesOf(startsOn(fallible, count))).toEqualTypeOf<[number, Missing | Denied]>();
  expectTypeOf(typesOf(count.pipe(continuesOn(fallible)))).toEqualTypeOf<[number, Missing | Denied]>();
  const inside = on(fallible, count.pipe(then((x) => x.toFixed())));
  expectTypeOf(typesOf(inside)).toEqualTypeOf<[string, Missing | Denied]>();
  const chained = count.pipe(
    on(
      fallible,
      letValue((x) => (x > 1 ? name : just(x))),
    ),
  );
  expectTypeOf(typesOf(chained)).toEqualTypeOf<[string | number, Missing | Denied]>();
  const composed = count.pipe(on(eventLoopScheduler, (source) => source.pipe(then((x) => x > 1))));
  expectTypeOf(typesOf(composed)).toEqualTypeOf<[boolean, Missing]>();
  const excursion = count.pipe(
    on(
      fallible,
      then((x) => x.toFixed()),
    ),
  );
  expectTypeOf(typesOf(excursion)).toEqualTypeOf<[string, Missing | Denied]>();
});

test('whenAll keeps the shape', () => {
  expectTypeOf(typesOf(whenAll())).toEqualTypeOf<[[], never]>();
  expectTypeOf(typesOf(whenAll(count))).toEqualTypeOf<[[number], Missing]>();
  expectTypeOf(typesOf(whenAll(count, name, handWritten))).toEqualTypeOf<[[number, string, Date], Missing | Denied]>();
  expectTypeOf(typesOf(whenAll([count, name]))).toEqualTypeOf<[[number, string], Missing | Denied]>();
  expectTypeOf(typesOf(whenAll([1, 2].map(() => count)))).toEqualTypeOf<[number[], Missing]>();
  expectTypeOf(typesOf(whenAll(new Set([count])))).toEqualTypeOf<[number[], Missing]>();
  const record = whenAll({ count, date: handWritten });
  expectTypeOf(typesOf(record)).toEqualTypeOf<[{ count: number; date: Date }, Missing]>();
  // @ts-expect-error A promise is no sender.
  whenAll(count, Promise.resolve(1));
});

test('mapConcurrent and the consumers', () => {
  expectTypeOf(typesOf(mapConcurrent([1], () => name))).toEqualTypeOf<[string[], Denied]>();
  expectTypeOf(typesOf(mapConcurrent(new Set('a'), async (x, at) => x.length + at))).toEqualTypeOf<[number[], never]>();
  expectTypeOf(run(count)).toEqualTypeOf<Promise<number>>();
  expectTypeOf(syncWait(handWritten)).toEqualTypeOf<Date>();
});

test('mapConcurrent takes plain values, alone or among senders and promises', () => {
  expectTypeOf(typesOf(mapConcurrent([1], (x) => x.toFixed()))).toEqualTypeOf<[string[], never]>();
  const mixed = mapConcurrent([1], (x) => (x > 1 ? name : x > 0 ? Promise.resolve(x) : null));
  expectTypeOf(typesOf(mixed)).toEqualTypeOf<[(string | number | null)[], Denied]>();
  const generic = <T, E>(load: (id: number) => Sender<T, E>): Sender<T[], E> => mapConcurrent([1], load);
  expectTypeOf(typesOf(generic(() => name))).toEqualTypeOf<[string[], Denied]>();
});

test('asSender, local and portableError keep their types', () => {
  expectTypeOf(typesOf(asSender(handWritten))).toEqualTypeOf<[Date, never]>();
  expectTypeOf(typesOf(asSender(count))).toEqualTypeOf<[number, Missing]>();
  const own = asSender<number, Denied>({ connect: (receiver) => ({ start: () => receiver.setValue(1) }) });
  expectTypeOf(typesOf(own.pipe(then(local((x) => x.toFixed()))))).toEqualTypeOf<[string, Denied]>();
  expectTypeOf(portableError(Missing)).toEqualTypeOf<typeof Missing>();
  // @ts-expect-error It is no error.
  portableError(Date);
});

test('a declared error cannot be dropped by assignment', () => {
  expectTypeOf(count).toExtend<Sender<number | string, Missing | Denied>>();
  expectTypeOf(count).not.toExtend<Sender<number>>();
});
