// Two versions of one account. Each reads its balance from a store, and writes the new one back.
import { fromPromise, Mutex, taskFn } from 'senders';

/** Loses a deposit if another one reads the balance between its read and its write. */
export function racyDeposit(store) {
  return taskFn(function* (amount) {
    const balance = yield* fromPromise(() => store.read());
    yield* fromPromise(() => store.write(balance + amount));
  });
}

export function lockedDeposit(store) {
  const mutex = new Mutex();
  const deposit = racyDeposit(store);
  return (amount) => mutex.withLock(deposit(amount));
}
