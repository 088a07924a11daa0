// Sends a handler requests of every shape, each as costly as the limits allow. `npm test` checks the estimate of their
// memory on small ones; this checks the whole round trip at full size, and its time.
import { serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { recipes, serializedWithFootprint } from '../remote/costly-values.js';
import { startHandler } from '../remote/small-heap.js';

const MIB = 1024 * 1024;
const uses = fc.constantFrom({}, { kind: 'error' }, { name: 'refuse' }, { name: 'count', as: 'bulk' });

it('no request takes a handler much longer than ordinary records do, or more than a heap of 256 MiB', async () => {
  const ask = startHandler(256);
  const records = Array.from({ length: 200_000 }, (_, id) => ({ id, name: `user ${id}` }));
  const ordinary = await ask(serialize({ value: records, errors: [] }));
  expect(ordinary.kind).toBe('value');
  const kinds = new Set();
  await fc.assert(
    fc.asyncProperty(recipes, uses, async (recipe, use) => {
      const { kind, cpuMs, peakMib } = await ask(serializedWithFootprint(recipe, 58 * MIB), use);
      kinds.add(kind);
      expect(cpuMs).toBeLessThan(10 * ordinary.cpuMs);
      expect(peakMib).toBeLessThan(768);
    }),
    { seed: Number(process.env.SEED ?? 2300), numRuns: Number(process.env.REQUESTS ?? 30), endOnFailure: true },
  );
  expect(kinds).toEqual(new Set(['value', 'error']));
});
