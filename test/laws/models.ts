// What several rules share.
import { just, letValue } from 'senders';
import { error, stopped, value } from '../support/observe.js';

export const payload = (outcome) => outcome.value ?? outcome.error;
/** A hand-written sender as a built-in one. */
export const lift = (sender) => just().pipe(letValue(() => sender));

/** The first failure stops the rest; the first error wins, and later ones are suppressed together. */
export function allOrFirstFailure(judge, spans) {
  const failures = spans.filter(({ outcome }) => outcome.kind !== 'value').sort((a, b) => a.end - b.end);
  judge.stopChildrenAt(failures[0]?.end);
  const errors = failures.filter(({ outcome }) => outcome.kind === 'error').map(({ outcome }) => outcome.error);
  judge.suppress(errors.slice(1));
  if (errors.length > 0) return error(errors[0]);
  return failures.length > 0 ? stopped : value(spans.map(({ outcome }) => outcome.value));
}

/** An adaptor whose outcome is a function of its source's. */
export const adapting = (adaptor, change = (outcome, _node) => outcome, options?) => ({
  children: [1, 1],
  build: (node) => adaptor(node)(lift(node.children[0])),
  model: (judge, node) => change(judge.child(0, options), node),
});

export const byEnd = (spans) => spans.toSorted((a, b) => a.end - b.end);
export const errorsOf = (spans) => spans.flatMap(({ outcome }) => (outcome.kind === 'error' ? [outcome.error] : []));

export function everyChild(judge) {
  const spans = judge.node.children.map((_, index) => judge.spanOf(index));
  judge.check(spans.every(Boolean), 'did not start every child');
  return spans;
}

/** Like `allOrFirstFailure`, for children that run `limit` at a time and do not start after a stop. */
export function inTurns(judge, limit, { ordered = true } = {}) {
  const { children } = judge.node;
  const spans = children.map((_, index) => judge.spanOf(index)).filter(Boolean);
  const outcome = allOrFirstFailure(judge, spans);
  const stopAt = judge.stopChildrenAt();
  spans.forEach(({ id, start }, index) => {
    judge.check(start < stopAt, 'started a child after a stop');
    judge.check(!ordered || (id === children[index].id && !(spans[index - 1]?.start > start)), 'broke the order');
    const running = spans.filter((other) => other.start < start && other.end > start);
    judge.check(running.length < limit, 'ran too many at once');
  });
  if (spans.length === children.length) return outcome;
  judge.check(stopAt < judge.span.end, 'skipped a child');
  return outcome.kind === 'error' ? outcome : stopped;
}
