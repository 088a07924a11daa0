import * as rx from 'rxjs';
import { task, type QueueFullError, type Sender } from 'senders';
import { firstFrom, fromObservable, lastFrom, toObservable } from 'senders/rxjs';
import type { Sequence } from 'senders/sequence';
import { expectTypeOf, test } from 'vitest';
import { count, handWritten, name, typesOf, type Denied, type Missing } from '../support/typed.js';

declare const dates: Sequence<Date, Missing>;

test('RxJS infers the value of a sender', () => {
  expectTypeOf(rx.from(count)).toEqualTypeOf<rx.Observable<number>>();
  expectTypeOf(rx.of(1).pipe(rx.mergeMap(() => name))).toEqualTypeOf<rx.Observable<string>>();
  expectTypeOf(rx.of(1).pipe(rx.switchMap(() => name))).toEqualTypeOf<rx.Observable<string>>();
  expectTypeOf(rx.forkJoin([count, name])).toEqualTypeOf<rx.Observable<[number, string]>>();
});

test('RxJS infers the items of a sequence', () => {
  expectTypeOf(rx.from(dates)).toEqualTypeOf<rx.Observable<Date>>();
  expectTypeOf(rx.of(1).pipe(rx.mergeMap(() => dates))).toEqualTypeOf<rx.Observable<Date>>();
  expectTypeOf(rx.of(1).pipe(rx.switchMap(() => dates))).toEqualTypeOf<rx.Observable<Date>>();
});

test('yield* still infers values and errors', () => {
  const work = task(function* () {
    return [yield* count, yield* name] as const;
  });
  expectTypeOf(typesOf(work)).toEqualTypeOf<[readonly [number, string], Missing | Denied]>();
});

test('the bridges keep types', () => {
  expectTypeOf(toObservable(count)).toEqualTypeOf<rx.Observable<number>>();
  expectTypeOf(toObservable(dates)).toEqualTypeOf<rx.Observable<Date>>();
  expectTypeOf(toObservable(handWritten)).toEqualTypeOf<rx.Observable<Date>>();
  expectTypeOf(firstFrom(rx.of(1))).toEqualTypeOf<Sender<number, rx.EmptyError>>();
  expectTypeOf(lastFrom(dates)).toEqualTypeOf<Sender<Date, rx.EmptyError>>();
  expectTypeOf(fromObservable(rx.of(1))).toEqualTypeOf<Sequence<number, QueueFullError>>();
  // @ts-expect-error There is no such mode.
  fromObservable(rx.of(1), { overflow: 'drop' });
});
