import { create, just, justError, justStopped, sleep, syncWait, then, whenAll } from 'senders';
import { expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualClock, observe, receiverOf, relay, stopped, value } from '../support/observe.js';

conformance("a user's adaptor", { make: (source) => then((x) => x)(relay(source, (env) => ({ ...env }))) });

test('an operation starts once', () => {
  const operation = just().connect(receiverOf(() => {}));
  operation.start();
  expect(() => operation.start()).toThrow('start: already started. Connect the sender again');
});

test.each([just(), justError(1), justStopped()])('a receiver that throws is called once (%#)', (sender) => {
  const [complete, onSuppressed] = [vi.fn(() => fail('from the receiver')), vi.fn()];
  sender.connect(receiverOf(complete, { onSuppressed })).start();
  expect(complete).toHaveBeenCalledOnce();
  expect(onSuppressed.mock.calls).toEqual([[['from the receiver']]]);
});

test("onSuppressed is called as a method of the receiver's environment", () => {
  const env = {
    log: [],
    onSuppressed(errors) {
      this.log.push(errors);
    },
  };
  whenAll(relay(whenAll(justError(1), justError(2))))
    .connect(receiverOf(() => {}, env))
    .start();
  expect(env.log).toEqual([[2]]);
});

test.each([
  ['connect', { connect: () => fail('broken') }],
  ['start', { connect: () => ({ start: () => fail('broken') }) }],
])('a hand-written sender whose %s throws has failed', (_, sender) => {
  expect(observe(whenAll(sender)).outcomes).toEqual([error('broken')]);
});

test("a user's adaptor can replace part of the environment", () => {
  const clock = manualClock();
  const run = observe(whenAll(relay(sleep(1e9), (env) => ({ ...env, clock }))));
  expect(clock.timers.size).toBe(1);
  run.stop();
  expect([run.outcomes, clock.timers.size]).toEqual([[stopped], 0]);
});

test("a user's token that has to be polled is seen from inside a group", () => {
  const stopToken = { stopRequested: false, reason: 'polled', onStop: () => () => {} };
  const look = create(({ env, setValue }) => {
    stopToken.stopRequested = true;
    setValue(env.stopToken.stopRequested && env.stopToken.reason);
  });
  expect(observe(whenAll(whenAll(look)), { stopToken }).outcomes).toEqual([value([['polled']])]);
});

test('a sender is no thenable, and yields itself to a generator', async () => {
  const sender = just(1);
  expect(await sender).toBe(sender);
  const generator = (function* () {
    return yield* sender;
  })();
  expect(generator.next().value).toBe(sender);
  expect(generator.next('sent')).toEqual({ done: true, value: 'sent' });
});

test('pipe applies any functions, left to right', () => {
  expect(
    just(1).pipe(
      then((x) => x + 1),
      then((x) => x * 10),
      syncWait,
    ),
  ).toBe(20);
});

test('bad arguments are named', () => {
  expect(() => just().connect()).toThrow('connect: expected a receiver with setValue(), but got undefined');
  expect(() => just().connect({ setValue() {}, setError() {} })).toThrow('a receiver with setStopped()');
  expect(() => just().pipe(just())).toThrow('To run a sender next, use letValue(() => sender)');
});
