// Random trees in which async functions and senders are nested in each other. When such a function goes on is the
// host's affair, so no model says what each outcome has to be. The laws are checked on the record of each run instead.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import * as s from 'senders';
import { expect, test } from 'vitest';
import { rules as senderRules } from './rules.js';
import { arbitraryTree, build, label } from './tree.js';
import { scripts, World } from './world.js';

const numRuns = Number(process.env.LAW_RUNS ?? 1000);
const seed = Number(process.env.LAW_SEED ?? 2300);

/** The ways in which a body starts a child. `note` records an error that the body has dealt with, or a release. */
const STARTS = [
  ({ run }, child) => run(child),
  ({ run }, child, { note }) => run(child).catch(note),
  ({ run }, child) => void run(child),
  async ({ signal }, child) => s.run(child, { signal: await signal }),
  ({ signal }, child) => void s.run(child, { signal }),
  ({ run }, child, { note }) => Promise.race([run(child).catch(note), null]),
  ({ spawn }, child) => spawn(child),
  ({ spawn }, child) => spawn(async ({ run }) => run(child)),
  ({ spawn }, child) => spawn(child, { daemon: true }),
  ({ spawn }, child) => spawn(({ signal }) => s.run(child, { signal }), { daemon: true }),
  ({ run, acquire }, child, { note }) => run(acquire(child.pipe(s.tap(() => note('got'))), () => note('released'))),
  ({ run, acquire }, child) => run(acquire(s.just(), () => child)),
  ({ run }, child) => run(new s.Mutex().withLock(async (locked) => await locked.run(child))),
  async ({ signal }, child, { note }) => {
    const helper = async () => {
      try {
        await s.run(s.never(), { signal });
      } finally {
        await s.run(child.pipe(s.unstoppable()), { signal });
      }
    };
    helper().catch(note);
  },
];

const asyncBody = {
  children: [1, 3],
  weight: 70,
  build: (node) =>
    s.withScope(async (scope) => {
      for (const [index, child] of node.children.entries()) {
        await STARTS[(node.variant + node.id * (index + 1)) % STARTS.length](scope, child, node);
      }
      return node.callback(node.ending === 'stopped' ? s.justStopped() : node.value)();
    }),
};
const rules = { ...senderRules, asyncBody };

const nodesOf = (node) => [node, ...node.children.flatMap(nodesOf)];

function checkBody(world: World, node) {
  const scopes = world.spans.filter(({ id }) => id === node.id);
  const noted = world.calls.filter(({ id }) => id === node.id).map(({ input }) => input);
  for (const child of world.spans.filter(({ id }) => node.children.some((each) => each.id === id))) {
    const scope = scopes.find(({ start, end }) => start < child.start && child.end < end);
    assert.ok(scope, `law 3: #${child.id} outlived its scope`);
    if (child.outcome.kind !== 'error') continue;
    const { error } = child.outcome;
    // A StoppedError from a nested body is, under a stop, only that stop.
    const places = [scope.outcome.error, ...world.suppressed.flat(), ...noted];
    assert.ok(places.includes(error) || error instanceof s.StoppedError, `law 5: #${child.id}'s error was lost`);
  }
  const count = (word) => noted.filter((input) => input === word).length;
  assert.equal(count('released'), count('got'), 'law 6: a resource was not released exactly once');
}

test('async bodies keep the laws under every order of events', { timeout: 30_000 + numRuns * 20 }, async () => {
  const [unhandled, reached] = [[], new Set()];
  const onUnhandled = (error) => unhandled.push(error);
  const property = fc.asyncProperty(arbitraryTree(rules), scripts, async (tree, script) => {
    const [root, world] = [label(tree), new World()];
    await world.play(
      build(rules, root, () => world, true),
      script,
    );
    assert.equal(world.completions.length, 1, 'law 2: exactly one completion');
    assert.equal(world.completions[0].pending, 0, 'law 3: an event was still awaited at the end');
    assert.ok(!world.isListening, 'law 9: a stop callback was left');
    assert.deepEqual([...world.contexts], ['starter'], 'law 10: a callback saw the wrong context');
    assert.deepEqual(unhandled.splice(0), [], 'a rejection was unhandled');
    for (const node of nodesOf(root).filter(({ rule }) => rule === 'asyncBody')) {
      checkBody(world, node);
      for (const { id, outcome } of world.spans) if (id === node.id) reached.add(outcome.kind);
    }
  });
  process.on('unhandledRejection', onUnhandled);
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true }).finally(() => {
    process.off('unhandledRejection', onUnhandled);
  });
  expect(reached).toEqual(new Set(['value', 'error', 'stopped']));
});
