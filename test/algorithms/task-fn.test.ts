import { just, run, sleep, syncWait, taskFn } from 'senders';
import { expect, test, vi } from 'vitest';

test('it keeps this and the arguments, and calls the body at each start, not before', async () => {
  const begun = vi.fn();
  const account = {
    balance: 10,
    add: taskFn(function* (...amounts) {
      begun();
      yield* sleep(0);
      for (const amount of amounts) this.balance += yield* just(amount);
      return this.balance;
    }),
  };
  const deposit = account.add(1, 2);
  expect(begun).not.toHaveBeenCalled();
  expect([await run(deposit), syncWait(deposit), await run(account.add())]).toEqual([13, 16, 16]);
});

test('it recurses on a constant stack', () => {
  const depth = taskFn(function* (n) {
    return n === 0 ? 0 : 1 + (yield* depth(n - 1));
  });
  expect(syncWait(depth(200_000))).toBe(200_000);
});

test('a default parameter that throws fails the task, not the call', async () => {
  const work = taskFn(function* (n = JSON.parse('{')) {
    return yield* just(n);
  })();
  await expect(run(work)).rejects.toThrow(SyntaxError);
});

test('what is no generator function is refused', async () => {
  expect(() => taskFn(1)).toThrow('taskFn: expected a generator function');
  await expect(run(taskFn(async function* () {})())).rejects.toThrow(/expected a generator/);
});
