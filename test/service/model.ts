// What the models share. All that a script does falls on whole milliseconds, in an order that `explore` chooses. Between
// those instants nothing is in flight, so the model and the real thing have to agree exactly.
import fc from 'fast-check';
import { defer, ensure, intoOutcome, just, letValue, readEnv, repeatUntil, sleep, stopWhen } from 'senders';
import { never, then, unstoppable, whenAll } from 'senders';
import { explore } from 'senders/testing';
import { expect } from 'vitest';

// For a longer search: MODEL_RUNS=20000 MODEL_SEED=7 npx vitest run test/service/model --testTimeout 0
const numRuns = Number(process.env.MODEL_RUNS ?? 300);
const seed = Number(process.env.MODEL_SEED ?? 14);

export const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
export const between = (min, max) => fc.integer({ min, max });
export const some = (fields, minLength, maxLength) =>
  fc.array(fc.record(fields), { minLength, maxLength, size: 'max' });

/** When a caller comes, and after how long it is stopped. */
export const visit = { at: fc.nat(8), patience: fc.option(fc.nat(5), { nil: undefined, freq: 2 }) };

export const seldom = fc.nat(3).map((n) => n === 0);

/** How a callback's work behaves. One that hangs ends only by a stop. */
export const manner = fc.constantFrom('obeys', 'obeys', 'ignores stops', 'hangs');
export const behaving = ({ ms, manner }) =>
  manner === 'hangs' ? never() : manner === 'obeys' ? taking(ms) : taking(ms).pipe(unstoppable());
/** For scripts in which work may hang, so that everybody gives up in the end. */
export const mortal = (call) => ({ ...call, patience: call.patience ?? 30 });

export const at = (ms, action) => sleep(ms).pipe(then(action));
export const taking = (ms) => (ms === 0 ? just() : sleep(ms - 1));

/** `call` gets the caller's stop token. `onEnd` gets the outcome, in the same step as the call ends. */
export function caller({ at, patience }, call, onEnd) {
  const work = readEnv((env) => env.stopToken).pipe(
    letValue((token) => defer(() => call(token)).pipe(ensure(onEnd))),
    intoOutcome(),
  );
  return sleep(at).pipe(letValue(() => (patience === undefined ? work : work.pipe(stopWhen(sleep(patience))))));
}

/**
 * `play(script, world)` gives the `actors`, a check for when all is `atRest`, and one for the end. Every name in `cases`
 * has to be passed to `world.reach` in some run, so that a model which no longer gets there is noticed.
 */
export async function checkModel(scripts, cases, play) {
  const reached = new Set();
  const property = fc.asyncProperty(scripts, fc.nat(), async (script, order) => {
    let world;
    const test = ({ clock }) => {
      const faults = [];
      world = {
        now: () => clock.now(),
        suppressed: [],
        reach: (name) => void reached.add(name),
        // An assertion that threw inside a callback would pass for that callback's own failure.
        check: (holds, fault) => void (holds || faults.push(`at ${clock.now()}: ${fault}`)),
      };
      const { actors, atRest, atEnd } = play(script, world);
      let isOver = false;
      const isDone = () => (atRest(), isOver || faults.length > 0 || clock.now() > 500);
      const watch = sleep(0.5).pipe(letValue(() => sleep(1).pipe(repeatUntil(isDone))));
      const verdict = () => expect(faults.join('; ')).toBe('');
      const ending = watch.pipe(then(() => world.check(isOver || faults.length > 0, 'somebody waits for ever')));
      return whenAll(actors).pipe(
        ensure(() => void (isOver = true)),
        stopWhen(ending),
        // After a fault the last check might wait for ever, and so hide what went wrong.
        ensure(() => faults.length === 0 && atEnd()),
        ensure(verdict),
      );
    };
    await explore(test, { seed: order, onSuppressed: (errors) => world.suppressed.push(...errors) });
  });
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
  expect([...reached].sort()).toEqual(cases.toSorted());
}
