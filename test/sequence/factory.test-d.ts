import { createReadStream } from 'node:fs';
import { from, letEach, type Sequence } from 'senders/sequence';
import { expectTypeOf, test } from 'vitest';
import type { Missing } from '../support/typed.js';

declare const numbers: Sequence<number, Missing>;

test('from takes the types of what its factory makes', () => {
  expectTypeOf(from(() => [1])).toEqualTypeOf<Sequence<number>>();
  expectTypeOf(from(() => numbers)).toEqualTypeOf<Sequence<number, Missing>>();
  expectTypeOf(from(async () => new ReadableStream<Date>())).toEqualTypeOf<Sequence<Date>>();
  expectTypeOf(from<Buffer>(() => createReadStream('a'))).toEqualTypeOf<Sequence<Buffer>>();
  const generated = from(async function* () {
    yield 'a';
  });
  expectTypeOf(generated).toExtend<Sequence<string>>();
  expectTypeOf([[1]].map(from)).toEqualTypeOf<Sequence<number>[]>();
  // @ts-expect-error A number is no source.
  from(() => 1);
});

test('letEach takes a buffer', () => {
  expectTypeOf(numbers.pipe(letEach(async (x) => x > 1, { buffer: 4 }))).toEqualTypeOf<Sequence<boolean, Missing>>();
});
