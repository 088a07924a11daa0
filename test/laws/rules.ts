// The table behind the law suite. An algorithm joins with one entry in `rules` or in one of the `*-rules.ts` tables that
// it gathers, a scheduler with one in `schedulers`.
//
// - `children`: the least and the most that it takes. A leaf has none.
// - `build(node)`: the real sender, made of the node's `children`, `callback`, `later` and `note` (see tree.ts).
// - `model(judge, node)`: the outcome that it must have had (see judge.ts).
import * as s from 'senders';
import { deliver, relay, stopped, value } from '../support/observe.js';
import { controlRules } from './control-rules.js';
import { flowRules } from './flow-rules.js';
import { allOrFirstFailure, everyChild, inTurns, lift, payload } from './models.js';
import { stepRules } from './step-rules.js';
import { structureRules } from './structure-rules.js';

const schedulers = {
  inline: { get: () => s.inlineScheduler, ignoresStop: true },
  microtask: { get: () => s.microtaskScheduler },
  eventLoop: { get: () => s.eventLoopScheduler },
  handWritten: { get: (world) => ({ schedule: () => world().scheduler.schedule() }) },
};

const ready = ({ kind, value, error }) =>
  kind === 'value' ? s.just(value) : kind === 'error' ? s.justError(error) : s.justStopped();
/** `then` and `upon*`. */
const mapping = (adaptor, kind) => ({
  children: [1, 1],
  build: ({ children, callback, value }) => adaptor(callback(value))(children[0]),
  model(judge) {
    const outcome = judge.child(0);
    return outcome.kind === kind ? judge.call(payload(outcome)) : outcome;
  },
});

/** `let*`. */
const chaining = (adaptor, applies) => ({
  children: [2, 2],
  build: ({ children, callback }) => adaptor(callback(lift(children[1])))(children[0]),
  model(judge) {
    const outcome = judge.child(0);
    return applies(outcome) ? judge.call(payload(outcome), () => judge.child(1)) : outcome;
  },
});

const isOdd = (thrown) => /[13579]$/.test(thrown.message);

const promising = (options?) => (node) =>
  s.fromPromise((signal) => {
    node.note();
    return new Promise((resolve, reject) => {
      const withdraw = node.later(() => (node.ending === 'error' ? reject(node.error) : resolve(node.value)));
      if (!options) return;
      signal.addEventListener('abort', () => {
        node.world().now();
        withdraw();
        if (!options.abandon) reject(signal.reason);
      });
    });
  }, options);

function promised(judge, node, wait) {
  if (judge.stoppedBeforeStart) return stopped;
  judge.noted();
  return wait(node.ending === 'error' ? node.outcome : value(node.value));
}

function placements(name, { get, ignoresStop = false }) {
  function afterHop(judge) {
    const span = judge.spanOf(0);
    if (span) judge.check(ignoresStop || judge.stopAt > span.start, 'hopped in spite of a stop');
    else judge.check(!ignoresStop && judge.stoppedBeforeEnd, 'never started its child');
    return span?.outcome ?? stopped;
  }
  const around = (build, model) => ({
    children: [1, 1],
    build: (node) => build(get(node.world), node.children[0], node),
    model,
  });
  return {
    [`schedule(${name})`]: {
      build: ({ world }) => s.schedule(get(world)),
      model: (judge) => (judge.stoppedBeforeEnd && !ignoresStop ? stopped : value()),
    },
    [`startsOn(${name})`]: around(s.startsOn, afterHop),
    [`on(${name}, sender)`]: around(s.on, afterHop),
    [`continuesOn(${name})`]: around(
      (scheduler, child) => s.continuesOn(scheduler)(child),
      (judge) => judge.child(0),
    ),
    [`on(${name}, adaptor)`]: around(
      (scheduler, child, node) => s.on(scheduler, s.then(node.callback(node.value)))(child),
      mapping(s.then, 'value').model,
    ),
  };
}

export const rules = {
  just: { weight: 2, build: ({ outcome }) => ready(outcome), model: (_, { outcome }) => outcome },
  sleep: { weight: 2, build: ({ id }) => s.sleep(id), model: (judge) => judge.stoppableWait(value()) },
  'create with onStop': {
    weight: 3,
    build: ({ later, outcome }) => s.create((receiver) => later(() => deliver(receiver, outcome))),
    model: (judge, { outcome }) => judge.stoppableWait(outcome),
  },
  'create with a slow onStop': {
    build: ({ later, note, outcome }) =>
      s.create((receiver) => {
        const withdraw = later(() => deliver(receiver, outcome));
        return () => {
          withdraw();
          note();
          return s.create((cleanup) => later(cleanup.setValue));
        };
      }),
    model(judge, { outcome }) {
      if (!(judge.stopAt < judge.firedAt)) return judge.wait(outcome);
      judge.noted();
      return stopped;
    },
  },
  'a hand-written sender that completes twice': {
    weight: 3,
    build: ({ later, outcome }) =>
      lift({
        connect: (receiver) => ({
          start: () => later(() => [outcome, value('again')].forEach((each) => deliver(receiver, each))),
        }),
      }),
    model: (judge, { outcome }) => judge.wait(outcome),
  },
  'fromPromise that heeds its signal': {
    build: promising({}),
    model: (judge, node) => promised(judge, node, (outcome) => judge.stoppableWait(outcome)),
  },
  'fromPromise that ignores its signal': {
    build: promising(),
    model: (judge, node) => promised(judge, node, (outcome) => judge.wait(outcome)),
  },

  'fromPromise with cancel': {
    build: ({ later, note, value, error }) =>
      s.defer(() => {
        let cancel;
        const start = () =>
          new Promise((resolve, reject) => {
            const withdraw = later(() => resolve(value));
            cancel = () => (withdraw(), reject(error));
          });
        return s.fromPromise(() => (note(), start()), { cancel: () => cancel() });
      }),
    model: (judge, node) => promised(judge, { ...node, ending: 'value' }, (outcome) => judge.stoppableWait(outcome)),
  },

  then: { ...mapping(s.then, 'value'), weight: 2 },
  uponError: { ...mapping(s.uponError, 'error'), weight: 2 },
  uponStopped: { ...mapping(s.uponStopped, 'stopped'), weight: 2 },
  letValue: { ...chaining(s.letValue, ({ kind }) => kind === 'value'), weight: 3 },
  letError: { ...chaining(s.letError, ({ kind }) => kind === 'error'), weight: 2 },
  letStopped: { ...chaining(s.letStopped, ({ kind }) => kind === 'stopped'), weight: 2 },
  'letError with a guard': chaining(
    (handler) => s.letError(isOdd, handler),
    ({ kind, error }) => kind === 'error' && isOdd(error),
  ),
  'a hand-written adaptor': {
    children: [1, 1],
    weight: 2,
    build: ({ children }) => relay(children[0]),
    model: (judge) => judge.child(0),
  },

  asSender: {
    children: [1, 1],
    build: ({ children }) => s.asSender(relay(children[0])),
    model: (judge) => judge.child(0),
  },
  local: mapping((callback) => s.then(s.local(callback)), 'value'),

  whenAll: {
    children: [0, 4],
    weight: 12,
    build: ({ children }) => s.whenAll(children),
    model: (judge) => allOrFirstFailure(judge, everyChild(judge)),
  },
  mapConcurrent: {
    children: [0, 4],
    weight: 6,
    build: ({ children, variant }) => s.mapConcurrent(children, (child) => child, { concurrency: 1 + (variant % 3) }),
    model: (judge, { variant }) => inTurns(judge, 1 + (variant % 3)),
  },

  ...stepRules,
  ...controlRules,
  ...structureRules,
  ...flowRules,
  ...Object.assign({}, ...Object.entries(schedulers).map(([name, entry]) => placements(name, entry))),
};
