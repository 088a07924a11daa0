// Law 7.
import { continuesOn, create, inlineScheduler, just, justError, letValue, mapConcurrent } from 'senders';
import { microtaskScheduler, on, run, schedule, StopSource, syncWait, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { manualSender, observe, relay, stopped, value } from '../support/observe.js';

const MILLION = Number(process.env.LAW_DEPTH ?? 1_000_000);
/** For layers that each cost several objects. The call stack holds fewer than half as many frames. */
const DEEP = 25_000;

function nest(depth, sender, wrap) {
  for (let level = 0; level < depth; level++) sender = wrap(sender);
  return sender;
}

const increment = then((x) => x + 1);

test('a million chained steps pass on a value, and an error', async () => {
  const failure = new Error('at the bottom');
  let bottom = just(0);
  const chain = nest(MILLION, just().pipe(letValue(() => bottom)), increment);
  expect(syncWait(chain)).toBe(MILLION);
  bottom = justError(failure);
  await expect(run(chain)).rejects.toBe(failure);
});

test('a million recursive steps, not in tail position', () => {
  const count = (n) => (n === 0 ? just(0) : just(n - 1).pipe(letValue(count), increment));
  expect(syncWait(count(MILLION))).toBe(MILLION);
});

test.each([
  ['the inline scheduler', schedule(inlineScheduler), MILLION],
  ['the microtask scheduler', schedule(microtaskScheduler), MILLION],
  ['a callback that comes inline', create((receiver) => receiver.setValue()), DEEP],
])('a loop through %s', async (_, step, rounds) => {
  let count = 0;
  const loop = step.pipe(letValue(() => (++count < rounds ? loop : just(count))));
  expect(await run(loop)).toBe(rounds);
});

test('mapConcurrent over a million items that complete inline', () => {
  const one = just(1);
  expect(syncWait(mapConcurrent(new Uint8Array(MILLION), () => one, { concurrency: 1 })).length).toBe(MILLION);
});

test('a stop travels down a million groups, and their ends travel back', () => {
  const bottom = create(() => () => {});
  const nested = observe(nest(MILLION, bottom, whenAll));
  expect(nested.outcomes).toEqual([]);
  nested.stop();
  expect(nested.outcomes).toEqual([stopped]);
});

test('a stop travels along a chain of stop sources', () => {
  const first = new StopSource();
  const last = nest(DEEP, first, (outer) => {
    const inner = new StopSource();
    outer.token.onStop(() => inner.requestStop(outer.token.reason));
    return inner;
  });
  first.requestStop('why');
  expect(last.token.reason).toBe('why');
});

test.each([
  ['on', (sender) => on(inlineScheduler, sender)],
  ['continuesOn', continuesOn(inlineScheduler)],
  ['mapConcurrent', (sender) => mapConcurrent([sender], (item) => item).pipe(then(([item]) => item))],
  ["a user's adaptor", (sender) => whenAll(relay(sender)).pipe(then(([item]) => item))],
])('deeply nested %s', async (_, wrap) => {
  expect(await run(nest(DEEP, just('bottom'), wrap))).toBe('bottom');
});

test('a wake-up travels along a chain of operations', async () => {
  const gate = manualSender();
  let woken = 0;
  const link = whenAll(gate).pipe(then(() => gate.receivers[++woken]?.setValue()));
  const chain = observe(whenAll(new Array(DEEP).fill(link)).pipe(then(() => woken)));
  gate.receivers[0].setValue();
  expect(await chain.done).toEqual(value(DEEP));
});

test("a caller's own stack overflow does not wedge later work", async () => {
  const { stdout } = await runSource(`
    import { just, run, sleep, whenAll } from 'senders';
    const sender = whenAll(whenAll(just()));
    const begin = () => sender.connect({ setValue() {}, setError() {}, setStopped() {} }).start();
    let tries = 0;
    function overflow() {
      try { overflow(); } catch {}
      if (tries++ < 100) begin();
    }
    begin();
    overflow();
    run(sleep(0)).then(() => console.log('slept'));
  `);
  expect(stdout).toBe('slept\n');
});
