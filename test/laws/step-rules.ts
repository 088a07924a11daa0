// Rules for factories, and for adaptors that run one thing after another. See rules.ts.
import { EventEmitter } from 'node:events';
import * as s from 'senders';
import { error, stopped, value } from '../support/observe.js';
import { adapting, lift } from './models.js';

const query = s.createQuery('law', 'nothing');
const insteadOfStop = (replacement) => (outcome, node) => (outcome.kind === 'stopped' ? replacement(node) : outcome);

function afterCalls(judge, inputs) {
  const outcome = judge.child(0);
  if (outcome.kind !== 'value') return outcome;
  for (const input of inputs(outcome.value)) {
    const called = judge.callsAgain() ? judge.call(input) : stopped;
    if (called.kind !== 'value') return called;
  }
  return outcome;
}

export const stepRules = {
  justFrom: { build: ({ callback, value }) => s.justFrom(callback(value)), model: (judge) => judge.call() },
  defer: {
    children: [1, 1],
    build: ({ children, callback }) => s.defer(callback(lift(children[0]))),
    model: (judge) => judge.call(undefined, () => judge.child(0)),
  },
  never: { build: ({ id }) => s.never().pipe(s.stopWhen(s.sleep(id))), model: (judge) => judge.stoppableWait(stopped) },
  checkpoint: { build: () => s.checkpoint(), model: (judge) => (judge.stoppedBeforeEnd ? stopped : value()) },
  sleepUntil: { build: ({ id }) => s.sleepUntil(id), model: (judge) => judge.stoppableWait(value()) },
  fromEvent: {
    build: (node) =>
      s.defer(() => {
        const emitter = new EventEmitter();
        const event = node.ending === 'error' ? ['error', node.error] : ['done', node.value];
        const withdraw = node.later(() => emitter.emit(event[0], event[1]));
        // A listener that is left behind shows as an event that is still pending.
        emitter.on('removeListener', () => emitter.eventNames().length === 1 && withdraw());
        return s.fromEvent(emitter, 'done');
      }),
    model: (judge, node) => judge.stoppableWait(node.ending === 'error' ? node.outcome : value(node.value)),
  },

  'readEnv(getStopToken)': {
    build: () => s.readEnv(s.getStopToken).pipe(s.then((token) => token.stopRequested)),
    model: (judge) => value(judge.stoppedBeforeStart),
  },
  'writeEnv(query)': adapting(
    (node) => (source) =>
      source.pipe(
        s.letValue(() => s.readEnv(query)),
        s.writeEnv(query, node.value),
      ),
    (outcome, node) => (outcome.kind === 'value' ? value(node.value) : outcome),
  ),
  'writeEnv(getScheduler)': adapting(() => s.writeEnv(s.getScheduler, s.eventLoopScheduler)),
  'writeEnv(getStopToken)': adapting(() => s.writeEnv(s.getStopToken, new s.StopSource().token), undefined, {
    shielded: true,
  }),
  named: adapting(({ id }) => s.named(`node ${id}`)),

  stoppedAsOptional: adapting(
    s.stoppedAsOptional,
    insteadOfStop(() => value()),
  ),
  stoppedAsError: adapting(
    (node) => s.stoppedAsError(node.error),
    insteadOfStop((node) => error(node.error)),
  ),
  intoOutcome: adapting(s.intoOutcome, value),
  fromOutcome: adapting(() => (source) => source.pipe(s.intoOutcome(), s.fromOutcome())),

  tap: {
    children: [2, 2],
    build: ({ children, callback }) => s.tap(callback(lift(children[1])))(children[0]),
    model(judge) {
      const outcome = judge.child(0);
      if (outcome.kind !== 'value') return outcome;
      const aside = judge.call(outcome.value, () => judge.child(1));
      return aside.kind === 'value' ? outcome : aside;
    },
  },
  tapError: {
    children: [2, 2],
    build: ({ children, callback }) => s.tapError(callback(lift(children[1])))(children[0]),
    model(judge) {
      const outcome = judge.child(0);
      if (outcome.kind !== 'error') return outcome;
      const aside = judge.call(outcome.error, () => judge.child(1));
      if (aside.kind === 'error' && aside.error !== outcome.error) judge.suppress([aside.error]);
      return outcome;
    },
  },
  mapError: {
    children: [1, 1],
    build: ({ children, callback, error: mapped }) => s.mapError(callback(mapped))(children[0]),
    model(judge, node) {
      const outcome = judge.child(0);
      return outcome.kind === 'error' ? judge.call(outcome.error, () => error(node.error)) : outcome;
    },
  },
  bulk: {
    children: [1, 1],
    build: ({ children, callback, variant }) => s.bulk(variant % 4, (...args) => callback()(args))(children[0]),
    model: (judge, { variant }) =>
      afterCalls(judge, (input) => Array.from({ length: variant % 4 }, (_, index) => [index, input])),
  },
  bulkChunked: {
    children: [1, 1],
    build: ({ children, callback, variant }) => s.bulkChunked(variant, (...args) => callback()(args))(children[0]),
    model: (judge, { variant }) => afterCalls(judge, (input) => (variant > 0 ? [[0, variant, input]] : [])),
  },
  bulkReduce: {
    children: [1, 1],
    build: ({ children, callback, variant, value }) =>
      s.bulkReduce(
        variant % 4,
        (...args) => callback(value)(args),
        (left) => left,
      )(children[0]),
    model(judge, node) {
      const n = node.variant % 4;
      const ranges = (input) => (n === 0 ? [[0, 0, input]] : Array.from({ length: n }, (_, at) => [at, at + 1, input]));
      const outcome = afterCalls(judge, ranges);
      return outcome.kind === 'value' ? value(node.value) : outcome;
    },
  },
};
