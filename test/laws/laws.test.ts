import assert from 'node:assert/strict';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { assertSameOutcome, judge } from './judge.js';
import { rules } from './rules.js';
import { arbitraryTree, build, label } from './tree.js';
import { scripts, World } from './world.js';

// For a longer search: LAW_RUNS=100000 LAW_SEED=7 npx vitest run test/laws/laws.test.ts
const numRuns = Number(process.env.LAW_RUNS ?? 1500);
const seed = Number(process.env.LAW_SEED ?? 2300);

// Slices that are measured in time would make two runs of one script differ.
let roundsBefore;
beforeAll(() => void (roundsBefore = measureSlicesInRounds(20)));
afterAll(() => void measureSlicesInRounds(roundsBefore));

const inAnyOrder = (calls) => calls.toSorted((a, b) => String(a).localeCompare(String(b)));

function assertEnding(world: World, { outcome, suppressed }) {
  assert.equal(world.completions.length, 1, 'law 2: exactly one completion');
  const [completion] = world.completions;
  assertSameOutcome(completion.outcome, outcome, 'the receiver');
  assert.equal(completion.pending, 0, 'laws 3 and 9: a timer or a child outlived the operation');
  assert.ok(!completion.listening && !world.isListening, 'law 9: a stop callback was left');
  const lost = world.suppressed.filter(([first]) => first !== world.receiverError);
  assert.deepEqual(inAnyOrder(lost), inAnyOrder(suppressed), 'law 5: suppressed errors');
  assert.ok(
    lost.flat().every((error) => suppressed.flat().includes(error)),
    'law 5: a suppressed error is a copy',
  );
  assert.deepEqual([...world.contexts], ['starter'], 'law 10: a callback saw the wrong context');
}

const history = ({ calls, firings }: World) => [calls.map(({ id, input }) => [id, input]), firings.map(({ id }) => id)];

test('random trees keep the laws under every order of events', { timeout: 30_000 + numRuns * 20 }, async () => {
  const reached = new Set();
  const property = fc.asyncProperty(arbitraryTree(rules), scripts, async (tree, script) => {
    const root = label(tree);
    let world = new World();
    const probed = build(rules, root, () => world, true);
    const bare = build(rules, root, () => world, false);
    assert.equal(world.tick + world.pending.size, 0, 'law 1: building did something');

    await world.play(probed, script);
    const first = world;
    const due = judge(rules, root, first);
    assertEnding(first, due);
    assert.equal(first.suppressed.length, due.suppressed.length + Number(script.receiverThrows));

    // The same sender again (law 1), and then the same tree without its probes.
    for (const sender of [probed, bare]) {
      await (world = new World()).play(sender, script);
      assertEnding(world, due);
      assert.deepEqual(history(world), history(first));
    }

    const visit = (node) => {
      if (first.spans.some(({ id }) => id === node.id)) reached.add(node.rule);
      node.children.forEach(visit);
    };
    visit(root);
    reached.add(due.outcome.kind);
    if (due.suppressed.length > 0) reached.add('suppressed');
  });
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
  expect(reached).toEqual(new Set([...Object.keys(rules), 'value', 'error', 'stopped', 'suppressed']));
});
