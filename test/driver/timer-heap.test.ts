import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimerHeap } from '../../src/driver/timer-heap.js';

const deadlines = fc.oneof({ arbitrary: fc.nat(20), weight: 9 }, fc.constant(Infinity));
const steps = fc.array(
  fc.oneof({ arbitrary: fc.record({ add: deadlines }), weight: 2 }, fc.record({ remove: fc.nat() })),
  {
    maxLength: 120,
    size: 'max',
  },
);

test('it agrees with a stably sorted list, whatever is added and removed, even twice', () => {
  const property = fc.property(steps, (script) => {
    const heap = new TimerHeap();
    const added = [];
    let list = [];
    for (const step of script) {
      if ('add' in step) {
        added.push(heap.add(step.add, () => {}));
        list = [...list, added.at(-1)].sort((a, b) => a.deadline - b.deadline || 0);
      } else if (added.length > 0) {
        const timer = added[step.remove % added.length];
        heap.remove(timer);
        list = list.filter((other) => other !== timer);
      }
      if (heap.first !== list[0]) return false;
    }
    const drained = [];
    for (let timer; (timer = heap.first); heap.remove(timer)) drained.push(added.indexOf(timer));
    expect(drained).toEqual(list.map((timer) => added.indexOf(timer)));
  });
  fc.assert(property, { seed: 2300, numRuns: 200 });
});
