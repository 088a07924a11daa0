// Parts for driving a sender by hand, so that tests order events themselves instead of sleeping.
import { setImmediate as turn } from 'node:timers/promises';
import { create, StopSource } from 'senders';
import { hasReadyJobs } from '../../src/driver/ready-queue.js';

export const value = (value?) => ({ kind: 'value', value });
export const error = (error) => ({ kind: 'error', error });
export const stopped = { kind: 'stopped' };

export function fail(error): never {
  throw error;
}

export function deliver(receiver, outcome) {
  if (outcome.kind === 'value') receiver.setValue(outcome.value);
  else if (outcome.kind === 'error') receiver.setError(outcome.error);
  else receiver.setStopped();
}

export const receiverOf = (onOutcome, env?) => ({
  setValue: (result) => onOutcome(value(result)),
  setError: (result) => onOutcome(error(result)),
  setStopped: () => onOutcome(stopped),
  env,
});

/** Resolves when all that waits only for microtasks and turns of the event loop has run. */
export async function settle() {
  do await turn();
  while (hasReadyJobs());
}

/** Starts `sender` and records every completion, so that a second one shows. */
export function observe(sender, env = {}, source = new StopSource()) {
  const outcomes = [];
  const suppressed = [];
  const done = new Promise((resolve) => {
    const onSuppressed = (errors) => suppressed.push(errors);
    const record = (outcome) => resolve(outcomes[outcomes.push(outcome) - 1]);
    sender.connect(receiverOf(record, { stopToken: source.token, onSuppressed, ...env })).start();
  });
  return { outcomes, suppressed, done, token: source.token, stop: (reason?) => source.requestStop(reason) };
}

export function stoppedSource(reason?) {
  const source = new StopSource();
  source.requestStop(reason);
  return source;
}

/** A token is the head of its ring of listeners. */
export const hasListeners = (token) => token.nextListener !== token;

/** A hand-written sender that ends only when the test calls one of its `receivers`. */
export function manualSender() {
  const receivers = [];
  return { receivers, connect: (receiver) => ({ start: () => void receivers.push(receiver) }) };
}

/** A user's adaptor, written against the public protocol. `changeEnv` may replace parts of the environment. */
export const relay = (source, changeEnv = (env) => env) => ({
  connect: (receiver) => source.connect(receiverOf((outcome) => deliver(receiver, outcome), changeEnv(receiver.env))),
});

/** A user's scheduler, which runs its hops when the test says so. */
export function manualScheduler() {
  const hops = new Set<{ setValue(): void }>();
  const scheduler = {
    hops,
    isRunning: false,
    schedule: () =>
      create((receiver) => {
        hops.add(receiver);
        return () => hops.delete(receiver);
      }),
    drain() {
      scheduler.isRunning = true;
      for (const hop of hops) if (hops.delete(hop)) hop.setValue();
      scheduler.isRunning = false;
    },
  };
  return scheduler;
}

/** A clock that stands still, and whose timers the test fires. */
export function manualClock(time = 0) {
  const timers = new Set<{ delay: number; fire(): void }>();
  return {
    timers,
    now: () => time,
    setTimer(delay, callback) {
      const timer = { delay, fire: () => timers.delete(timer) && callback() };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
  };
}
