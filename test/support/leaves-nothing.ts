// For files of tests that share a process: what one left pending could hide a deadlock from the next.
import { afterAll, expect, vi } from 'vitest';
import { hasSources } from '../../src/driver/sources.js';
import { nextDeadline } from '../../src/driver/timers.js';

afterAll(() => {
  const left = { timer: nextDeadline(), thread: hasSources(), fakeTimers: vi.isFakeTimers() };
  expect(left).toEqual({ timer: undefined, thread: false, fakeTimers: false });
});
