// Rules for races, loops, and the adaptors that stop their source. See rules.ts.
import * as s from 'senders';
import { error, stopped, value } from '../support/observe.js';
import { adapting, byEnd, errorsOf, everyChild, lift } from './models.js';

const ATTEMPTS = 3;

/** An error that the library makes is new in each run, so the node's own stands in for it. */
const standIn = (type, node, inspect = (_made) => {}) =>
  s.letError(type, (made) => (inspect(made), s.justError(node.error)));

/** `make` gives a function that asks the source to stop, which the node's event calls, and an adaptor. */
const stoppedByEvent = (make) => ({
  children: [1, 1],
  build: ({ children, later }) =>
    s.defer(() => {
      const [stop, adaptor] = make();
      return adaptor(lift(children[0]).pipe(s.ensure(later(stop))));
    }),
  model(judge) {
    judge.stopChildrenAt(judge.firedAt);
    return judge.child(0);
  },
});

export const controlRules = {
  whenAllSettled: {
    children: [0, 3],
    weight: 2,
    build: ({ children }) => s.whenAllSettled(children),
    model: (judge) => value(everyChild(judge).map(({ outcome }) => outcome)),
  },
  whenAny: {
    children: [1, 3],
    weight: 4,
    build: ({ children }) => s.whenAny(children),
    model(judge) {
      const [winner, ...losers] = byEnd(everyChild(judge));
      judge.stopChildrenAt(winner.end);
      judge.suppress(errorsOf(losers));
      return winner.outcome;
    },
  },
  firstValue: {
    children: [0, 3],
    weight: 4,
    build: (node) => s.firstValue(node.children).pipe(standIn(AggregateError, node, (made) => node.note(made.errors))),
    model(judge, node) {
      const spans = everyChild(judge);
      const errors = errorsOf(spans);
      const winner = byEnd(spans).find(({ outcome }) => outcome.kind === 'value');
      const stopAt = judge.stopChildrenAt(winner?.end);
      const someStopped = spans.some(({ outcome }) => outcome.kind === 'stopped');
      if (winner || (someStopped && (errors.length === 0 || stopAt < byEnd(spans).at(-1).end))) {
        judge.suppress(errors);
        return winner?.outcome ?? stopped;
      }
      judge.noted(errors);
      return error(node.error);
    },
  },
  'split with two consumers': {
    children: [1, 1],
    weight: 2,
    build: ({ children }) =>
      s.defer(() => {
        const shared = lift(children[0]).pipe(s.split());
        return s.whenAll(shared, shared);
      }),
    model(judge) {
      if (judge.stoppedBeforeStart) return stopped;
      const [{ outcome, end }] = everyChild(judge);
      if (outcome.kind !== 'value') return outcome;
      return judge.stopAt < end ? stopped : value([outcome.value, outcome.value]);
    },
  },

  timeout: {
    children: [1, 1],
    weight: 3,
    build: (node) => lift(node.children[0]).pipe(s.timeout(node.id), standIn(s.TimeoutError, node)),
    model(judge, node) {
      judge.stopChildrenAt(judge.firedAt);
      const outcome = judge.child(0);
      return outcome.kind === 'stopped' && judge.firedAt < judge.stopAt ? error(node.error) : outcome;
    },
  },
  'stopWhen(sender)': {
    children: [2, 2],
    weight: 3,
    build: ({ children }) => s.stopWhen(children[1])(children[0]),
    model(judge) {
      const [source, trigger] = everyChild(judge);
      judge.stopChildrenAt(Math.min(source.end, trigger.end));
      if (source.outcome.kind === 'stopped' && trigger.outcome.kind === 'error') return trigger.outcome;
      judge.suppress(errorsOf([trigger]));
      return source.outcome;
    },
  },
  'stopWhen(signal)': stoppedByEvent(() => {
    const controller = new AbortController();
    return [() => controller.abort(), s.stopWhen(controller.signal)];
  }),
  associate: stoppedByEvent(() => {
    const scope = new s.CountingScope();
    return [() => scope.requestStop(), (source) => scope.associate(source).pipe(s.ensure(() => scope.join()))];
  }),
  unstoppable: adapting(s.unstoppable, undefined, { shielded: true }),

  repeat: {
    children: [1, 1],
    weight: 2,
    build: ({ children, variant }) => s.repeat(variant % 4)(children[0]),
    model(judge, { variant }) {
      for (let round = 0; round < variant % 4; round++) {
        const outcome = judge.round(0);
        if (outcome.kind !== 'value') return outcome;
      }
      return value();
    },
  },
  repeatUntil: {
    children: [1, 1],
    weight: 2,
    build: ({ children, callback, variant }) =>
      s.defer(() => {
        let round = 0;
        return s.repeatUntil((input) => callback(round++ === variant % 3)(input))(children[0]);
      }),
    model(judge, { variant }) {
      for (let round = 0; ; round++) {
        const outcome = judge.round(0);
        const verdict = outcome.kind === 'value' ? judge.call(outcome.value) : outcome;
        if (verdict.kind !== 'value') return verdict;
        if (round === variant % 3) return outcome;
      }
    },
  },
  retry: {
    children: [1, 1],
    weight: 4,
    build: ({ children, callback, id, variant }) =>
      s.retry({ attempts: ATTEMPTS, delay: id * (variant % 2), factor: 1, when: callback(variant < 10) })(children[0]),
    model(judge, { variant }) {
      for (let made = 1, failed; ; made++) {
        const outcome = made === 1 ? judge.child(0) : judge.round(0, () => judge.suppress([failed.error]));
        failed = outcome;
        if (outcome.kind !== 'error' || made === ATTEMPTS || judge.stoppedSoFar) return outcome;
        const verdict = judge.call(outcome.error);
        if (verdict.kind === 'error') judge.suppress([verdict.error]);
        if (verdict.kind === 'error' || variant >= 10) return outcome;
        if (variant % 2 === 1 && !judge.pause()) return (judge.suppress([outcome.error]), stopped);
      }
    },
  },
};
