// Each bug is planted in the text of the real source. The same scenario and bounds pass without it.
import { expect, test } from 'vitest';
import { check, Violation } from './checker.js';
import { scenarios } from './scenarios.js';
import { Source } from './source.js';

const CLAIM_THEN_PUBLISH = [
  [
    'lockfree/ring-queue',
    'vacant, tagged(item, full(position)));',
    `vacant, tagged(0, -1));
    if (found === vacant) Atomics.store(this.cells, position % this.capacity, tagged(item, full(position)));`,
  ],
  ['lockfree/ring-queue', 'if (tag === empty(position)) return', 'if (tag === empty(position) || tag === -1) return'],
];

const BUGS = [
  {
    bug: 'a dropped tag',
    edits: [['lockfree/node-list', '(tagOf(word) + 1) | 0', 'tagOf(word)']],
    scenario: 'Stack: a node leaves and comes back',
    bounds: { preemptions: 2 },
    verdict: /^Not linearizable/,
  },
  {
    bug: 'claim-then-publish, when a thread dies between the two',
    edits: CLAIM_THEN_PUBLISH,
    scenario: 'RingQueue: producer and consumer',
    bounds: { preemptions: 0, deaths: 1 },
    verdict: /^Not (linearizable|lock-free)[^]* dies/,
  },
  {
    bug: 'a push that waits for another to move the tail',
    edits: [['lockfree/linked-queue', 'Atomics.compareExchange(ends, TAIL, tail, advanced(tail, valueOf(next)));', '']],
    scenario: 'LinkedQueue: race for the last place',
    bounds: { preemptions: 1 },
    verdict: /^Not lock-free/,
  },
  {
    bug: 'a dropped wake-up',
    edits: [['driver/doorbell', 'Atomics.notify(this.words, this.index);', '']],
    scenario: 'Doorbell: an event loop',
    bounds: { preemptions: 0 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'a sleep with no last look for work',
    edits: [['driver/sources', 'anyIsReady() || doorbell.wait(', 'doorbell.wait(']],
    scenario: 'Doorbell: a blocked sleeper',
    bounds: { preemptions: 1 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'a ringer that trusts a dead one to notify',
    edits: [['driver/doorbell', '=== AWAKE) return false', '!== ASLEEP) return false']],
    scenario: 'Doorbell: a blocked sleeper',
    bounds: { preemptions: 0, deaths: 1 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'a reset that hides a set',
    edits: [['lockfree/shared-event', 'count, count + 1)', 'count, count - 1)']],
    scenario: 'SharedEvent: a reset at once',
    bounds: { preemptions: 0 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'offers that are not passed on',
    edits: [['threads/shared-task-queue', 'if (this.hasOffers()) this.wakeOne();', '']],
    scenario: 'SharedTaskQueue: busy workers pass offers on',
    bounds: { preemptions: 0 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'a change of status that is not a compare-and-swap',
    edits: [
      [
        'threads/shared-task-queue',
        'Atomics.compareExchange(this.states, slot * this.stride, state, (state & ~STATUS) | to) === state',
        '(Atomics.store(this.states, slot * this.stride, (state & ~STATUS) | to), true)',
      ],
    ],
    scenario: 'SharedTaskQueue: claim against withdraw, and the slot reused',
    bounds: { preemptions: 1 },
    verdict: /^(Task 1 ran though withdrawn|Thread 0 threw)/,
  },
  {
    bug: "a dead worker's block that is not looked for",
    edits: [['lockfree/arena', 'block < this.owners.length; block++', 'block < 0; block++']],
    scenario: 'Arena: inputs and results, and a death',
    bounds: { preemptions: 0, deaths: 1 },
    verdict: /^A block is lost[^]* dies/,
  },
  {
    bug: 'a block that is taken without a compare-and-swap',
    edits: [
      [
        'lockfree/arena',
        'if (Atomics.compareExchange(this.owners, block, FREE, slot + 1) !== FREE) continue;',
        'if (Atomics.load(this.owners, block) !== FREE) continue; Atomics.store(this.owners, block, slot + 1);',
      ],
      // Both threads then go for the block that was freed last.
      ['lockfree/arena', 'block = shelf.next;', 'block = first;'],
    ],
    scenario: 'Arena: inputs and results, and a death',
    bounds: { preemptions: 3 },
    verdict: /^Thread 0 threw: A block was shared/,
  },
  {
    bug: 'a claim that does not tell a stalled caller',
    edits: [['pool/worker/intake', 'this.queue.callerBell.ring();', '']],
    scenario: 'Relay: a claim ends a stall',
    bounds: { preemptions: 0 },
    verdict: /^Lost wake-up/,
  },
  {
    bug: 'a claim of an offer that came after the mail was read',
    edits: [['pool/worker/intake', 'return sawOffers ?', 'return true ?']],
    scenario: 'Intake: a task for an idle worker keeps its turn',
    bounds: { preemptions: 2 },
    verdict: /^Tasks started out of order/,
  },
];

test.each(BUGS)('catches $bug', ({ edits, scenario, bounds, verdict }) => {
  const planted = scenarios[scenario](new Source(edits));
  expect(() => check(planted, bounds)).toThrow(
    expect.objectContaining({ constructor: Violation, message: expect.stringMatching(verdict) }),
  );
});

test('claim-then-publish goes unseen while no thread dies or pauses', () => {
  const planted = scenarios['RingQueue: producer and consumer'](new Source(CLAIM_THEN_PUBLISH));
  expect(check(planted, { preemptions: 0 })).toBe(2);
});

test('a bug whose place in the source is gone is an error', () => {
  expect(() => new Source([['driver/doorbell', 'no such text', '']])).toThrow('no longer has exactly one');
});
