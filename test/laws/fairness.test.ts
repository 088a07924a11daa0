// Law 8. Each loop is endless but for a timer, so an unfair one runs into its own deadline.
import { eventLoopScheduler, just, justStopped, letValue, mapConcurrent, microtaskScheduler, on } from 'senders';
import { run, schedule, sleep, StoppedError, syncWait, then, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { fail, observe, relay, settle, value } from '../support/observe.js';

function forever(step, round) {
  const loop = step.pipe(letValue(() => (round(), loop)));
  return loop;
}

function* endless(round) {
  for (;;) yield round();
}

const hop = schedule(microtaskScheduler);

/** A looping algorithm joins with one entry, which calls `round` each time round. */
const loops = {
  'microtask hops': (round) => forever(hop, round),
  'event loop hops': (round) => forever(schedule(eventLoopScheduler), round),
  'on(microtaskScheduler)': (round) => forever(on(microtaskScheduler, just()), round),
  "hops behind a user's adaptor": (round) => forever(whenAll(relay(hop)), round),
  'a hundred loops': (round) => whenAll(new Array(100).fill(forever(hop, round))),
  'mapConcurrent of inline work': (round) => mapConcurrent(endless(round), just, { concurrency: 1 }),
  'mapConcurrent of hops, unbounded': (round) => mapConcurrent(endless(round), () => hop),
};

function deadline() {
  const end = performance.now() + 5000;
  return () => performance.now() > end && fail(new Error('The loop starved the timer.'));
}

describe.each(Object.entries(loops))('a timer ends %s', (_, loop) => {
  test('under run', async () => {
    await expect(run(loop(deadline()), { signal: AbortSignal.timeout(2) })).rejects.toThrow(StoppedError);
  });

  test('under syncWait', () => {
    expect(() => syncWait(whenAll(sleep(2).pipe(letValue(justStopped)), loop(deadline())))).toThrow(StoppedError);
  });
});

test('a timer ends mapConcurrent of promises', async () => {
  const loop = mapConcurrent(endless(deadline()), async () => {}, { concurrency: 1 });
  await expect(run(loop, { signal: AbortSignal.timeout(2) })).rejects.toThrow(StoppedError);
});

test('inline work stays inline beside a busy loop', async () => {
  const busy = observe(forever(hop, deadline()));
  await run(sleep(6));
  expect(observe(whenAll(just(1).pipe(then((x) => x + 1)))).outcomes).toEqual([value([2])]);
  busy.stop();
  await settle();
  expect(busy.outcomes).toEqual([{ kind: 'stopped' }]);
});
