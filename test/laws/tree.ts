// Random trees of senders, and how one is built from the table of rules.
import fc from 'fast-check';
import { currentStopToken, just, justError, justStopped, letError, letStopped, letValue } from 'senders';
import { error, fail, stopped, value } from '../support/observe.js';
import type { World } from './world.js';

const ENDINGS = ['value', 'value', 'value', 'error', 'error', 'stopped'];
const MANNERS = ['returns', 'returns', 'resolves', 'throws', 'rejects', 'requests a stop'];

export function arbitraryTree(rules, depth = 4) {
  const nodeOf = (names, child?) =>
    fc.oneof(
      ...names.map((rule) => {
        const [minLength, maxLength] = rules[rule].children ?? [0, 0];
        const arbitrary = fc.record({
          rule: fc.constant(rule),
          ending: fc.constantFrom(...ENDINGS),
          manner: fc.constantFrom(...MANNERS),
          variant: fc.nat(11),
          children: child ? fc.array(child, { minLength, maxLength }) : fc.constant([]),
        });
        return { arbitrary, weight: rules[rule].weight ?? 1 };
      }),
    );
  const names = Object.keys(rules);
  const leaf = nodeOf(names.filter((name) => !rules[name].children));
  const branches = names.filter((name) => rules[name].children);
  let tree = leaf;
  for (let level = 0; level < depth; level++) {
    tree = fc.oneof({ withCrossShrink: true }, leaf, { arbitrary: nodeOf(branches, tree), weight: 3 });
  }
  return tree;
}

/** Gives each node an `id`, and a `value` and an `error` of its own. `outcome` is the one that its ending picks. */
export function label(tree, counter = { next: 1 }) {
  const id = counter.next++;
  const own = { value: `value ${id}`, error: new Error(`error ${id}`) };
  const outcome = { value: value(own.value), error: error(own.error), stopped }[tree.ending];
  return { ...tree, ...own, id, outcome, children: tree.children.map((child) => label(child, counter)) };
}

/** Builds the sender for `node`. `world()` is the current run, for one sender is run many times. */
export function build(rules, node, world: () => World, probed: boolean) {
  const later = (fire) => world().later(node.id, fire);
  const note = (input?) => void world().calls.push({ id: node.id, at: world().now(), input });
  /** A user's callback that gives `result` in the node's manner. The model's side of it is `Judge.call`. */
  const callback = (result) => (input?) => {
    note(input);
    if (node.manner === 'requests a stop') world().requestStop();
    if (node.manner === 'resolves') return new Promise((resolve) => later(() => resolve(result)));
    if (node.manner === 'rejects') return new Promise((_, reject) => later(() => reject(node.error)));
    return node.manner === 'throws' ? fail(node.error) : result;
  };
  const children = node.children.map((child) => build(rules, child, world, probed));
  const sender = rules[node.rule].build({ ...node, children, later, note, callback, world });
  return probed ? probe(node.id, sender, world) : sender;
}

/** Records an operation's start and end. It is all inline, so it changes no order, which the suite checks too. */
function probe(id, sender, world: () => World) {
  return just().pipe(
    letValue(() => {
      const span = { id, start: world().now(), stoppedAtStart: currentStopToken().stopRequested };
      world().spans.push(span);
      const end = (outcome, next) => {
        if ('end' in span) span.endedTwice = true;
        Object.assign(span, { outcome, end: world().now(), stoppedAtEnd: currentStopToken().stopRequested });
        return next;
      };
      return letValue((result) => end(value(result), just(result)))(sender).pipe(
        letError((thrown) => end(error(thrown), justError(thrown))),
        letStopped(() => end(stopped, justStopped())),
      );
    }),
  );
}
