import { AsyncLocalStorage } from 'node:async_hooks';
import { ClosedError, createQuery, defer, just, justError, justStopped, letValue, never, readEnv, run } from 'senders';
import { sleep, syncWait, then, uponError, uponStopped, withScope, writeEnv } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, hasListeners, manualSender, observe, stopped, value } from '../support/observe.js';

const boom = new Error('boom');

conformance('withScope', { make: (source) => withScope(() => source) });

/** Starts a nursery with two pieces of work that end when the test says so. */
function nursery(body) {
  const work = manualSender();
  let scope;
  const whole = observe(
    withScope((given) => {
      scope = given;
      scope.spawn(work);
      scope.spawn(work);
      return body(scope);
    }),
  );
  return { ...whole, scope, children: work.receivers };
}

test("waits for its work, gives the body's value, and is then closed", () => {
  const { outcomes, children, scope, token } = nursery(() => just(1));
  children[0].setStopped();
  expect([outcomes, children[1].env.stopToken.stopRequested]).toEqual([[], false]);
  children[1].setValue();
  expect([outcomes, hasListeners(token)]).toEqual([[value(1)], false]);
  expect(() => scope.spawn(just())).toThrow(ClosedError);
});

test('the first failure stops the body and the rest; later ones are suppressed', () => {
  const [late, later] = [new Error('body'), new Error('sibling')];
  const { outcomes, suppressed, children } = nursery(() => never().pipe(uponStopped(() => fail(late))));
  children[0].setError(boom);
  expect([outcomes, children[1].env.stopToken.reason]).toEqual([[], boom]);
  children[1].setError(later);
  expect([outcomes, suppressed]).toEqual([[error(boom)], [[late, later]]]);
});

test.each([
  [boom, []],
  ['equal strings', [['equal strings']]],
])('one object is one error, but equal primitives are two: %s', (thrown, expected) => {
  const { outcomes, suppressed, children } = nursery(() => just());
  for (const child of children) child.setError(thrown);
  expect([outcomes, suppressed]).toEqual([[error(thrown)], expected]);
});

test.each([
  ['fails', () => justError(boom), error(boom)],
  ['throws', () => fail(boom), error(boom)],
  ['ends stopped', () => justStopped(), stopped],
  ['returns a generator', () => (function* () {})(), error(expect.any(TypeError))],
])('a body that %s stops the work and waits for it', (_, body, outcome) => {
  const { outcomes, children } = nursery(body);
  expect([outcomes, children[0].env.stopToken.stopRequested]).toEqual([[], true]);
  for (const child of children) child.setStopped();
  expect(outcomes).toEqual([outcome]);
});

test('the body may be async, or return nothing', async () => {
  expect(await run(withScope(async () => 1))).toBe(1);
  expect(syncWait(withScope((scope) => scope.spawn(sleep(1))))).toBeUndefined();
  await expect(run(withScope(async (scope) => (scope.spawn(never()), fail(boom))))).rejects.toBe(boom);
  expect(() => withScope(just() as never)).toThrow('withScope: expected a function');
});

test.each(['spawn', 'spawnFuture'])('a stop from outside that cuts %s short ends the whole stopped', (method) => {
  const whole = observe(withScope((scope) => (scope[method](never()), just(1))));
  whole.stop();
  expect(whole.outcomes).toEqual([stopped]);
});

test('a stop from outside that cuts nothing short keeps the value', () => {
  const { outcomes, children, stop } = nursery(() => just(1));
  stop();
  for (const child of children) child.setValue();
  expect(outcomes).toEqual([value(1)]);
});

test("so does one that comes after the scope's own, which spares the body", () => {
  const body = manualSender();
  const { outcomes, children, scope, stop } = nursery(() => body);
  scope.requestStop();
  expect([body.receivers[0], ...children].map(({ env }) => env.stopToken.stopRequested)).toEqual([false, true, true]);
  body.receivers[0].setValue(1);
  stop();
  for (const child of children) child.setStopped();
  expect(outcomes).toEqual([value(1)]);
});

test('close refuses work and stops none', () => {
  const { scope, children } = nursery(never);
  scope.close();
  expect(() => scope.spawn(just())).toThrow(ClosedError);
  expect(observe(scope.associate(just())).outcomes).toEqual([stopped]);
  expect(children[0].env.stopToken.stopRequested).toBe(false);
});

test("a future's error is its consumer's, or else the scope's", () => {
  const handled = withScope((scope) => scope.spawnFuture(justError(boom)).pipe(uponError(() => 1)));
  const unheard = withScope((scope) => void scope.spawnFuture(justError(boom)));
  expect([...observe(handled).outcomes, ...observe(unheard).outcomes]).toEqual([value(1), error(boom)]);
});

test("work inherits the environment, and its spawner's async context", async () => {
  const storage = new AsyncLocalStorage();
  const query = createQuery('tenant', 'none');
  const read = sleep(1).pipe(
    letValue(() => readEnv(query)),
    then((tenant) => [tenant, storage.getStore()]),
  );
  const whole = withScope((scope) => storage.run('spawner', () => scope.spawnFuture(read)));
  expect(await run(whole.pipe(writeEnv(query, 'acme')))).toEqual(['acme', 'spawner']);
  storage.disable();
});

test('a stop travels down deeply nested scopes on a flat stack', async () => {
  const nest = (depth) => (depth === 0 ? never() : withScope((scope) => scope.spawn(defer(() => nest(depth - 1)))));
  const whole = observe(nest(10_000));
  whole.stop();
  expect(await whole.done).toEqual(stopped);
});
