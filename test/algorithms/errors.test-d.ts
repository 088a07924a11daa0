import { fromPromise, mapError, tapError, whenAll, type Sender } from 'senders';
import { expectTypeOf, test } from 'vitest';
import { count, Denied, either, Missing, name, typesOf } from '../support/typed.js';

test('mapError replaces the errors that it picks', () => {
  expectTypeOf(typesOf(either.pipe(mapError(() => new Date())))).toEqualTypeOf<[number, Date]>();
  expectTypeOf(typesOf(either.pipe(mapError(async () => new Date())))).toEqualTypeOf<[number, Date]>();
  expectTypeOf(typesOf(either.pipe(mapError(Missing, (error) => [error])))).toEqualTypeOf<
    [number, Denied | Missing[]]
  >();
  expectTypeOf(typesOf(count.pipe(mapError(() => JSON.parse('1'))))).toEqualTypeOf<[number, never]>();
  mapError((error) => expectTypeOf(error).toBeUnknown());
});

test('tapError keeps them', () => {
  expectTypeOf(typesOf(count.pipe(tapError(console.error)))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(count.pipe(tapError(() => name)))).toEqualTypeOf<[number, Missing | Denied]>();
});

test('fromPromise declares only the error that it is given', () => {
  expectTypeOf(typesOf(fromPromise<number, Denied>(async () => 1))).toEqualTypeOf<[number, Denied]>();
  expectTypeOf(typesOf(fromPromise<number>(async () => 1))).toEqualTypeOf<[number, never]>();
  expectTypeOf(typesOf(whenAll(fromPromise(async () => 1)))).toEqualTypeOf<[[number], never]>();
  const released = fromPromise(async () => new Date(), { abandon: (date) => date.getTime() });
  expectTypeOf(typesOf(released)).toEqualTypeOf<[Date, never]>();
  const logged = fromPromise(async () => new Date(), { abandon: (late: unknown) => console.log(late) });
  expectTypeOf(typesOf(logged)).toEqualTypeOf<[Date, never]>();
});

test('a generic helper may map an error', <F>() => {
  const make = null! as () => F;
  const mapped: Sender<number, Awaited<F>> = count.pipe(mapError(make));
  expectTypeOf(mapped).not.toBeAny();
});

test('code that wraps fromPromise reads a boolean from its options, and keeps the type of the value', () => {
  type Options = NonNullable<Parameters<typeof fromPromise>[1]>;
  expectTypeOf<Options['abandon']>().toEqualTypeOf<boolean | undefined>();
  const wrap = <A extends unknown[], R>(wrapped: (...args: A) => R) => wrapped;
  expectTypeOf(wrap(fromPromise)(async () => new Date(), { abandon: true })).toEqualTypeOf<Sender<Date>>();
});
