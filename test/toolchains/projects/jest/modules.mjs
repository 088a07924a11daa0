// For Jest's own support of ES modules.
import { portable, run, sleep, syncWait, then } from 'senders';
import { WorkerPool } from 'senders/pool';

test('an ES module gets the library', async () => {
  const square = portable((x) => x * x);
  expect(syncWait(sleep(1).pipe(then(() => 'slept')))).toBe('slept');
  expect(await run(new WorkerPool({ threads: 1 }).call(square, 7))).toBe(49);
  expect((await import('senders')).then).toBe(then);
});
