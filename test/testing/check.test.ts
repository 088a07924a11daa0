import * as s from 'senders';
import { checkScheduler, checkSender, ManualScheduler, VirtualTime } from 'senders/testing';
import { expect, test } from 'vitest';
import { fail } from '../support/observe.js';
import { makePool } from '../support/pools.js';

const byHand = (start) => ({ connect: (receiver) => ({ start: () => start(receiver, receiver.env) }) });

const timer = byHand((receiver, { stopToken }) => {
  if (stopToken.stopRequested) return receiver.setStopped();
  const handle = setTimeout(() => (forget(), receiver.setValue()), 2);
  const forget = stopToken.onStop(() => (clearTimeout(handle), receiver.setStopped()));
});

test.each([
  ['just', s.just(1)],
  ['an error', s.justError(new Error('fine'))],
  ['an hour of sleep', s.sleep(3_600_000)],
  ['a promise', s.fromPromise(async () => 1)],
  ['a factory', () => s.just(1)],
  ['a hand-written timer', timer],
])('checkSender passes %s', async (_, sender) => {
  await expect(checkSender(sender)).resolves.toBeUndefined();
});

test('checkSender passes an endless sender only when told', async () => {
  await checkSender(s.never(), { endless: true });
  await expect(checkSender(s.never(), { timeout: 20 })).rejects.toThrow(/law 2.*when left to run/);
});

test.each([
  [/law 1.*before start/, { connect: (receiver) => (receiver.setValue(), { start() {} }) }],
  [/law 2.*2 times/, byHand((receiver) => (receiver.setValue(), receiver.setStopped()))],
  [/law 2.*start\(\) threw/, byHand(() => fail(new Error('at the start')))],
  [/law 4.*did not complete/, byHand(() => {})],
  [/law 9.*stop callback/, byHand((receiver, env) => (env.stopToken.onStop(() => {}), receiver.setValue()))],
  [/law 9.*timer/, byHand((receiver, env) => (env.clock.setTimer(5, () => {}), receiver.setValue()))],
  [
    /law 2.*\(value, error\) when its receiver threw/,
    byHand((receiver) => {
      try {
        receiver.setValue();
      } catch (error) {
        receiver.setError(error);
      }
    }),
  ],
])('checkSender reports %s', async (message, sender) => {
  await expect(checkSender(sender, { timeout: 20 })).rejects.toThrow(message);
});

test('checkScheduler passes every scheduler of the library', async () => {
  const { pool } = makePool();
  const manual = new ManualScheduler();
  const all = [s.inlineScheduler, s.microtaskScheduler, s.eventLoopScheduler, new VirtualTime(), pool, manual];
  for (const scheduler of [...all, { schedule: () => timer }]) {
    await expect(checkScheduler(scheduler, { drive: () => manual.step(), timeout: 20_000 })).resolves.toBeUndefined();
  }
  await pool.close();
});

test.each([
  [/law 4.*waited and arrived/, byHand((receiver) => setImmediate(() => receiver.setValue()))],
  [/law 4.*nobody stopped/, s.justStopped()],
  [/a hop failed/, s.justError(new Error('broken'))],
])('checkScheduler reports %s', async (message, hop) => {
  await expect(checkScheduler({ schedule: () => hop })).rejects.toThrow(message);
});

test('wrong arguments are refused', async () => {
  await expect(checkSender(1)).rejects.toThrow(/checkSender: expected a sender/);
  await expect(checkScheduler({})).rejects.toThrow(/checkScheduler: expected a scheduler/);
});
