import fc from 'fast-check';
import { then, WaitQueue } from 'senders';
import { expect, test } from 'vitest';
import { error, observe } from '../support/observe.js';
import { withoutTimeSlices } from './support.js';

withoutTimeSlices();

const priority = fc.oneof(fc.integer({ min: -9, max: 9 }), fc.constantFrom(undefined, 0, 0.5, Infinity, -Infinity));
const action = fc.oneof(
  { arbitrary: fc.record({ priority }), weight: 3 },
  fc.record({ leaver: fc.nat() }),
  fc.constant('wake'),
);

test('a WaitQueue wakes by priority and then by arrival, whoever has left', () => {
  const property = fc.property(fc.array(action, { maxLength: 80, size: 'max' }), (actions) => {
    const queue = new WaitQueue();
    const [line, woken, expected] = [[], [], []];
    actions.forEach((step, id) => {
      if (step === 'wake') {
        expect(queue.wakeOne()).toBe(line.length > 0);
        expected.push(...line.splice(0, 1).map((waiter) => waiter.id));
      } else if ('leaver' in step) {
        line.splice(step.leaver % line.length, 1)[0]?.stop();
      } else {
        const { stop } = observe(queue.wait({ priority: step.priority, data: id }).pipe(then(() => woken.push(id))));
        const rank = step.priority ?? 0;
        line.splice(line.findLastIndex((waiter) => waiter.rank >= rank) + 1, 0, { id, rank, stop });
      }
      expect([queue.size, queue.peek()]).toEqual([line.length, line[0]?.id]);
    });
    queue.wakeAll();
    expect(woken).toEqual([...expected, ...line.map(({ id }) => id)]);
  });
  fc.assert(property, { seed: 28, numRuns: 100 });
});

test('failAll reaches every priority', () => {
  const queue = new WaitQueue();
  const waiters = [-1, 0, 1].map((priority) => observe(queue.wait({ priority })));
  queue.failAll('closed');
  expect([waiters.flatMap(({ outcomes }) => outcomes), queue.size]).toEqual([Array(3).fill(error('closed')), 0]);
});

test.each([NaN, '1', null])('a priority of %o is refused', (priority) => {
  expect(() => new WaitQueue().wait({ priority })).toThrow('WaitQueue.wait: expected priority to be a number');
});
