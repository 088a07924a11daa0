import { checkpoint, letValue, run, syncWait, timeout, TimeoutError } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';

conformance('checkpoint', { make: (source) => checkpoint().pipe(letValue(() => source)), checksFirst: true });

test('lets a timeout end a recursion that never waits', async () => {
  const loop = checkpoint().pipe(letValue(() => loop));
  await expect(run(loop.pipe(timeout(1)))).rejects.toThrow(TimeoutError);
  expect(() => syncWait(loop.pipe(timeout(1)))).toThrow(TimeoutError);
});
