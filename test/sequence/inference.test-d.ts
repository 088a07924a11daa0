import { just, type Sender } from 'senders';
import { toObservable } from 'senders/rxjs';
import { filter, forEach, from, letEach, map, take, toArray, type Sequence } from 'senders/sequence';
import type { VirtualTime } from 'senders/testing';
import type { Observable } from 'rxjs';
import { expectTypeOf, test } from 'vitest';
import { count, flag, name, typesOf, type Denied, type Missing } from '../support/typed.js';

declare const numbers: Sequence<number, Missing>;
declare const words: Sequence<string, Denied>;
declare const time: VirtualTime;

/** Gives its argument the expected type `T`, as an annotation does. */
declare function expects<T>(value: T): void;

test('a generic helper', <T, E>() => {
  const load = null! as () => Promise<T>;
  const send = null! as () => Sender<T, E>;
  expects<Sequence<T>>(from([1]).pipe(letEach(load)));
  expects<Sequence<T, E>>(from([1]).pipe(letEach(send)));
  expects<Sender<void>>(from([1]).pipe(forEach(load)));
  expects<Sender<void, E>>(from([1]).pipe(forEach(send)));
});

test('the expected type reaches the callback', () => {
  expects<Sequence<'a' | 'b'>>(from([1]).pipe(letEach(() => just('a'))));
  expects<Sequence<[number, string]>>(from([1]).pipe(letEach(async (x) => [x, 'a'])));
  expects<Sequence<[number, string]>>(from([1]).pipe(map((x) => [x, 'a'])));
  expects<Sequence<number>>(from([1]).pipe(letEach(() => 1)));
  // @ts-expect-error A sequence would not run.
  expects<Sequence<unknown>>(from([1]).pipe(letEach(() => from([1]))));
});

test('a callback that returns any declares no error', () => {
  const parse = () => JSON.parse('1');
  expectTypeOf(typesOf(numbers.pipe(forEach(parse)))).toEqualTypeOf<[void, Missing]>();
  expectTypeOf(numbers.pipe(letEach(parse))).toEqualTypeOf<Sequence<ReturnType<typeof parse>, Missing>>();
});

test('pipe takes a union', () => {
  const mixed = flag ? numbers : words;
  type Errors = Missing | Denied;
  expectTypeOf(mixed.pipe(take(1))).toEqualTypeOf<Sequence<number | string, Errors>>();
  expectTypeOf(mixed.pipe(map((x) => [x]))).toEqualTypeOf<Sequence<(number | string)[], Errors>>();
  expectTypeOf(mixed.pipe(filter((x) => x !== 1))).toEqualTypeOf<Sequence<number | string, Errors>>();
  expectTypeOf(mixed.pipe(toArray())).toEqualTypeOf<Sender<(number | string)[], Errors>>();
  expects<typeof mixed>(mixed.pipe((same: typeof mixed) => same));
  // @ts-expect-error An item may be a string.
  mixed.pipe(map((x: number) => x));
});

test('toObservable and VirtualTime take a union', () => {
  const mixed = flag ? count : name;
  expectTypeOf(toObservable(mixed)).toEqualTypeOf<Observable<number | string>>();
  expectTypeOf(toObservable(flag ? numbers : words)).toEqualTypeOf<Observable<number | string>>();
  expectTypeOf(toObservable(flag ? numbers : name)).toEqualTypeOf<Observable<number | string>>();
  expectTypeOf(time.run(mixed)).toEqualTypeOf<number | string>();
  expectTypeOf(time.runAsync(mixed)).toEqualTypeOf<Promise<number | string>>();
});
