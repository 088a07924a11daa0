import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Histogram } from '../../src/pool/caller/stats.js';

test('a percentile is never below the true one, and at most 1/64 above', () => {
  const value = fc.oneof(fc.nat(300), fc.nat(), fc.integer({ min: 0, max: 2 ** 32 - 2 ** 26 }));
  const check = (values, rank) => {
    const histogram = new Histogram();
    for (const each of values) histogram.add(each);
    const exact = values.toSorted((a, b) => a - b)[Math.max(Math.ceil((values.length * rank) / 100), 1) - 1];
    expect(histogram.percentile(rank)).toBeGreaterThanOrEqual(exact);
    expect(histogram.percentile(rank)).toBeLessThanOrEqual(exact * (1 + 1 / 64));
  };
  fc.assert(fc.property(fc.array(value, { minLength: 1 }), fc.nat(100), check), { seed: 1, numRuns: 300 });
});

test('a value past 32 bits is not taken for a small one', () => {
  const histogram = new Histogram();
  histogram.add(2 ** 32 + 5);
  expect(histogram.percentile(50)).toBe(Infinity);
});
