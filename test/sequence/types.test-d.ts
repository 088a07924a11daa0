import { Channel, ensure, just, portable, repeat, retry, timeout, type TimeoutError } from 'senders';
import { around, flatMap, idleTimeout, lines } from 'senders/sequence';
import { WorkerPool, type PoolError } from 'senders/pool';
import { batch, concat, emit, emitAll, filter, first, forEach, from, generate, letEach, map } from 'senders/sequence';
import { merge, reduce, scan, take, takeUntil, toArray, toReadableStream, writeTo } from 'senders/sequence';
import type { Sequence } from 'senders/sequence';
import { expectTypeOf, test } from 'vitest';
import { count, name, typesOf, type Denied, type Missing } from '../support/typed.js';

declare const numbers: Sequence<number, Missing>;
declare const words: Sequence<string, Denied>;

test('sources', () => {
  expectTypeOf(from([1])).toEqualTypeOf<Sequence<number>>();
  expectTypeOf(from(numbers)).toEqualTypeOf<Sequence<number, Missing>>();
  expectTypeOf(from(new Channel<Date>(1))).toEqualTypeOf<Sequence<Date>>();
  expectTypeOf(from(new ReadableStream<Date>())).toEqualTypeOf<Sequence<Date>>();
  const generated = generate(function* () {
    yield* emit(yield* count).pipe(repeat(2));
    yield* emitAll(words);
  });
  expectTypeOf(generated).toEqualTypeOf<Sequence<number | string, Missing | Denied>>();
  const twice = portable((word: string) => [word, word]);
  expectTypeOf(new WorkerPool().stream(twice, 'a')).toEqualTypeOf<Sequence<string, PoolError>>();
});

test('adaptors', () => {
  expectTypeOf(
    numbers.pipe(
      map(async (x) => x.toFixed()),
      take(1),
    ),
  ).toEqualTypeOf<Sequence<string, Missing>>();
  expectTypeOf(
    numbers.pipe(
      filter((x) => x > 1),
      batch({ size: 2 }),
    ),
  ).toEqualTypeOf<Sequence<number[], Missing>>();
  expectTypeOf(numbers.pipe(scan((text, x) => text + x, ''))).toEqualTypeOf<Sequence<string, Missing>>();
  expectTypeOf(numbers.pipe(concat(words))).toEqualTypeOf<Sequence<number | string, Missing | Denied>>();
  expectTypeOf(
    numbers.pipe(
      merge(words),
      filter((x) => typeof x === 'string'),
    ),
  ).toEqualTypeOf<Sequence<string, Missing | Denied>>();
  expectTypeOf(numbers.pipe(letEach(() => name))).toEqualTypeOf<Sequence<string, Missing | Denied>>();
  expectTypeOf(numbers.pipe(takeUntil(name))).toEqualTypeOf<Sequence<number, Missing | Denied>>();
  // @ts-expect-error A sender is no sequence.
  just(1).pipe(take(1));
});

test('adaptors for streams', () => {
  expectTypeOf(numbers.pipe(around(timeout(1)))).toEqualTypeOf<Sequence<number, Missing | TimeoutError>>();
  expectTypeOf(numbers.pipe(around(ensure(() => name)))).toEqualTypeOf<Sequence<number, Missing | Denied>>();
  expectTypeOf(numbers.pipe(around(retry({ attempts: 2 })))).toEqualTypeOf<Sequence<number, Missing>>();
  expectTypeOf(numbers.pipe(around((all) => all.pipe(repeat(2))))).toEqualTypeOf<Sequence<number, Missing>>();
  expectTypeOf(numbers.pipe(idleTimeout(1))).toEqualTypeOf<Sequence<number, Missing | TimeoutError>>();
  expectTypeOf(numbers.pipe(flatMap((x) => [x.toFixed()]))).toEqualTypeOf<Sequence<string, Missing>>();
  expectTypeOf(numbers.pipe(flatMap(async () => words))).toEqualTypeOf<Sequence<string, Missing | Denied>>();
  expectTypeOf(numbers.pipe(flatMap((x) => (x ? words : [])))).toEqualTypeOf<Sequence<string, Missing | Denied>>();
  expectTypeOf(numbers.pipe(flatMap(() => new Channel<Date>()))).toEqualTypeOf<Sequence<Date, Missing>>();
  expectTypeOf(numbers.pipe(flatMap(() => new ReadableStream<Date>()))).toEqualTypeOf<Sequence<Date, Missing>>();
  expectTypeOf(words.pipe(lines())).toEqualTypeOf<Sequence<string, Denied>>();
  expectTypeOf(from([Buffer.of()]).pipe(lines())).toEqualTypeOf<Sequence<string>>();
  expectTypeOf(numbers.pipe(scan((most, x) => Math.max(most, x)))).toEqualTypeOf<Sequence<number, Missing>>();
  expectTypeOf(typesOf(words.pipe(reduce((all, word) => all + word)))).toEqualTypeOf<[string, Denied]>();
  expectTypeOf(new Channel<number>().trySend(1)).toEqualTypeOf<boolean>();
  // @ts-expect-error Numbers are neither text nor bytes.
  numbers.pipe(lines());
  // @ts-expect-error A sender would not be run.
  numbers.pipe(flatMap((x) => just([x])));
  // @ts-expect-error A number has no items.
  numbers.pipe(flatMap((x) => x));
  // @ts-expect-error Without an initial value, the total is of the items' type.
  numbers.pipe(reduce((text, x) => `${text}${x}`));
});

test('consumers', () => {
  expectTypeOf(typesOf(numbers.pipe(toArray()))).toEqualTypeOf<[number[], Missing]>();
  expectTypeOf(typesOf(numbers.pipe(first()))).toEqualTypeOf<[number | undefined, Missing]>();
  expectTypeOf(typesOf(numbers.pipe(reduce((sum, x) => sum + x, 0)))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(numbers.pipe(forEach(() => name)))).toEqualTypeOf<[void, Missing | Denied]>();
  expectTypeOf(typesOf(words.pipe(writeTo(process.stdout)))).toEqualTypeOf<[void, Denied]>();
  expectTypeOf(toReadableStream(words)).toEqualTypeOf<ReadableStream<string>>();
  // @ts-expect-error The stream takes other items.
  numbers.pipe(writeTo(new WritableStream<string>()));
});
