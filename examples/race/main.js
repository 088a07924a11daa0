// Finds a lost update with `explore`. An argument is the seed of an order to replay.
import assert from 'node:assert/strict';
import { fromPromise, letValue, repeat, then, whenAll } from 'senders';
import { explore } from 'senders/testing';
import { lockedDeposit, racyDeposit } from './account.js';

// The second deposit waits for a few checks first, so in the order that comes naturally the two never overlap.
const twoDeposits = (makeDeposit) => () => {
  let balance = 0;
  const deposit = makeDeposit({ read: async () => balance, write: async (value) => void (balance = value) });
  const checks = fromPromise(async () => {}).pipe(repeat(3));
  return whenAll(deposit(10), checks.pipe(letValue(() => deposit(5)))).pipe(
    then(() => assert.ok(balance === 15, `the balance is ${balance}, not 15`)),
  );
};

const seed = process.argv[2] === undefined ? undefined : Number(process.argv[2]);

for (const makeDeposit of [racyDeposit, lockedDeposit]) {
  try {
    await explore(twoDeposits(makeDeposit), { seed });
    console.log(`${makeDeposit.name}: no failure`);
  } catch (error) {
    if (error.seed === undefined) throw error;
    console.log(`${makeDeposit.name}: ${error.message}`);
  }
}
