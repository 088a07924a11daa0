// Law 9.
import { getEventListeners } from 'node:events';
import { continuesOn, create, eventLoopScheduler, fromPromise, just, justStopped, letValue } from 'senders';
import {
  mapConcurrent,
  microtaskScheduler,
  run,
  sleep,
  StopSource,
  syncWait,
  then,
  uponStopped,
  whenAll,
} from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { manualSender, observe, settle } from '../support/observe.js';

async function isCollected(reference) {
  // V8 may hold on to a closure while it compiles in the background. What the library keeps outlasts every round.
  for (let round = 0; round < 20; round++) {
    await settle();
    globalThis.gc();
    if (reference.deref() === undefined) return true;
  }
  return false;
}

/** An algorithm that waits joins with one entry. */
const waits = {
  sleep: sleep(0),
  'a stopped sleep': whenAll(sleep(1e9), justStopped()).pipe(uponStopped(() => {})),
  create: create((receiver) => (setImmediate(receiver.setValue), () => {})),
  fromPromise: fromPromise(async (signal) => signal.addEventListener('abort', () => {})),
  hops: just().pipe(continuesOn(microtaskScheduler), continuesOn(eventLoopScheduler)),
  mapConcurrent: mapConcurrent([0, 0], sleep, { concurrency: 1 }),
};

test('a token that lives on keeps nothing of finished operations', async () => {
  const source = new StopSource();
  const references = new Map();
  for (const [name, wait] of Object.entries(waits)) {
    await ((held) => {
      references.set(name, new WeakRef(held));
      return observe(whenAll(just(held), wait).pipe(then(() => void held)), { onSuppressed: () => held }, source).done;
    })({});
  }
  for (const reference of references.values()) await isCollected(reference);
  expect([...references].filter(([, reference]) => reference.deref()).map(([name]) => name)).toEqual([]);
  expect(source.requestStop()).toBe(true);
});

test('a receiver that a callback API holds on to does not keep the result', async () => {
  const gate = manualSender();
  const reference = await run(
    whenAll(
      gate,
      create((own) => (gate.receivers[0].setValue({}), own.setValue())),
    ),
  ).then(([result]) => new WeakRef(result));
  expect(await isCollected(reference)).toBe(true);
  expect(gate.receivers).toHaveLength(1);
});

test('a parked operation does not keep the value of an earlier step', async () => {
  let reference;
  const make = () => (reference = new WeakRef({})).deref();
  const parked = observe(
    just().pipe(
      then(make),
      letValue(() => sleep(1e9)),
    ),
  );
  expect(await isCollected(reference)).toBe(true);
  parked.stop();
});

test('operations share one listener on a signal, and the last removes it', async () => {
  const { signal } = new AbortController();
  const gate = manualSender();
  const runs = Array.from({ length: 20 }, () => run(gate, { signal }));
  syncWait(sleep(0), { signal });
  for (const receiver of gate.receivers) {
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    receiver.setValue();
  }
  await Promise.all(runs);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('the process lives while a timer is pending, and exits once the rest are stopped', async () => {
  const result = await runSource(`
    import { justStopped, letValue, run, sleep, syncWait, whenAll } from 'senders';
    const cutShort = (ms) => whenAll(sleep(ms), sleep(5).pipe(letValue(justStopped)));
    try { syncWait(cutShort(1e9)); } catch (error) { console.log(error.code); }
    run(cutShort(Infinity)).catch((error) => console.log(error.code));
    run(sleep(30)).then(() => console.log('slept'));
  `);
  expect(result).toEqual({ stdout: 'ERR_STOPPED\nERR_STOPPED\nslept\n', stderr: '', code: 0, signal: null });
});
