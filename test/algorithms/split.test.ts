import { AsyncLocalStorage } from 'node:async_hooks';
import { defer, just, justError, split, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualSender, observe, stopped, stoppedSource, value } from '../support/observe.js';

conformance('split', { make: (source) => defer(() => source.pipe(split())), checksFirst: true });

function setUp() {
  const gate = manualSender();
  return { runs: gate.receivers, shared: split()(gate) };
}

test.each([value(1), error('no'), stopped])('one run gives %o to consumers present and future', (outcome) => {
  const { runs, shared } = setUp();
  expect(runs).toEqual([]);
  const consumers = [observe(shared), observe(shared)];
  deliver(runs[0], outcome);
  consumers.push(observe(shared), observe(shared, {}, stoppedSource()));
  for (const { outcomes } of consumers) expect(outcomes).toEqual([outcome]);
  expect(runs).toHaveLength(1);
});

test('the consumer that started the source can leave alone', () => {
  const { runs, shared } = setUp();
  const [first, second] = [observe(shared), observe(shared)];
  first.stop();
  expect(first.outcomes).toEqual([stopped]);
  expect(runs[0].env.stopToken.stopRequested).toBe(false);
  runs[0].setValue(1);
  expect(second.outcomes).toEqual([value(1)]);
});

test.each([value(1), error('no'), stopped])('the last to leave gets %o, and a newcomer a fresh run', (outcome) => {
  const { runs, shared } = setUp();
  const leaver = observe(shared);
  leaver.stop();
  const [impatient, newcomer] = [observe(shared), observe(shared)];
  impatient.stop();
  expect(impatient.outcomes).toEqual([stopped]);
  expect(runs).toHaveLength(1);
  deliver(runs[0], outcome);
  expect(leaver.outcomes).toEqual([outcome]);
  expect(runs[1].env.stopToken.stopRequested).toBe(false);
  runs[1].setValue(2);
  expect(newcomer.outcomes).toEqual([value(2)]);
});

test('one error through two consumers is not also suppressed', () => {
  const failure = new Error('shared');
  const shared = justError(failure).pipe(split());
  expect(observe(whenAll(shared, shared))).toMatchObject({ outcomes: [error(failure)], suppressed: [] });
});

test('each consumer keeps its async context', () => {
  const storage = new AsyncLocalStorage();
  const { runs, shared } = setUp();
  const consumers = ['a', 'b'].map((name) =>
    storage.run(name, () => observe(shared.pipe(then(() => storage.getStore())))),
  );
  runs[0].setValue();
  expect(consumers.flatMap(({ outcomes }) => outcomes)).toEqual([value('a'), value('b')]);
  storage.disable();
});

test('a long chain of splits takes no stack', async () => {
  let chain = just(1);
  for (let level = 0; level < 25_000; level++) chain = chain.pipe(split());
  expect(await observe(chain).done).toEqual(value(1));
});
