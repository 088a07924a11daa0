import { emit, generate } from 'senders/sequence';

export const MILLION = 1_000_000;
export const boom = new Error('boom');
export const range = (length) => Array.from({ length }, (_, index) => index);

/** An iterable that can be read again, and that counts what it has made. */
export function counter(limit = Infinity) {
  const source = {
    made: 0,
    *[Symbol.iterator]() {
      for (let item = 0; item < limit; item++) yield (source.made++, item);
    },
  };
  return source;
}

export const failsAfter = (items, error = boom) =>
  generate(function* () {
    for (const item of items) yield* emit(item);
    throw error;
  });
