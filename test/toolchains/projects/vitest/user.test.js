import { portable, portableModule, run, sleep, syncWait, then } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { afterAll, expect, test, vi } from 'vitest';

const [pool, io] = [new WorkerPool({ threads: 1 }), new IoQueue()];
afterAll(() => Promise.all([pool.close(), io.close()]));

test('portable modules are found', async () => {
  const steps = portableModule(new URL('./steps.js', import.meta.url));
  const typed = portableModule(new URL('./typed.js', import.meta.url));
  expect(await run(pool.call(steps.cube, 2))).toEqual([8, 'on a worker']);
  expect(await run(pool.call(typed.double, 2))).toBe(4);
}, 60_000);

test('a portable function imports what it would here', async () => {
  const load = portable(async () => [
    (await import('node:path')).basename('/a/b'),
    (await import('./steps.js')).cube(2),
  ]);
  expect(await run(pool.call(load))).toEqual(['b', [8, 'on a worker']]);
});

test('threads answer under fake timers', async () => {
  vi.useFakeTimers();
  const slept = run(sleep(60_000).pipe(then(() => 'slept')));
  expect(
    await run(
      pool.call(
        portable((x) => x + 1),
        1,
      ),
    ),
  ).toBe(2);
  expect(syncWait(io.stat('.')).isDirectory()).toBe(true);
  vi.advanceTimersByTime(60_000);
  expect(await slept).toBe('slept');
  vi.useRealTimers();
});
