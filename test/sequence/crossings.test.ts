// Every kind of source into every kind of sink, with every ending at every stage. None may hang, crash, leak or lose an
// error. A crash shows as an unhandled error of the run.
import { stoppedAsError, stopWhen } from 'senders';
import { around, take, takeUntil, toArray } from 'senders/sequence';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { error, observe, settle, stopped, value } from '../support/observe.js';
import { sinks, sources } from './ends.js';

afterEach(() => void vi.restoreAllMocks());

class Crossing {
  readonly failure = new Error('meant');
  readonly accepted = [];
  readonly exit = new AbortController();
  readonly deadline = new AbortController();
  readonly warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  readonly source;
  readonly sink;
  running;
  given = 0;
  /** While this is set, the sink does not finish the item that it has. */
  gate;
  open = () => {};
  sinkFails = false;
  /** What `take` lets through. */
  wanted = Infinity;
  guard = (sequence) => sequence;

  constructor(sourceKind, sinkKind) {
    this.source = sources[sourceKind]();
    this.sink = sinks[sinkKind](async (item) => {
      this.accepted.push(item);
      await this.gate;
      if (this.sinkFails) throw this.failure;
    });
  }

  async start() {
    const sequence = this.source.sequence.pipe(takeUntil(this.exit.signal), take(this.wanted));
    this.running ??= this.sink.start(this.guard(sequence));
    await settle();
  }

  async give() {
    this.source.give(++this.given);
    await settle();
  }

  /** Every error that anyone was told of. */
  errors(outcome) {
    const warned = this.warn.mock.calls.flat().filter((each) => each instanceof Error);
    return [...(outcome.kind === 'error' ? [outcome.error] : []), ...this.running.suppressed.flat(), ...warned];
  }
}

/** Each with the number of items that it gives. */
const stages = {
  'before the start': [0, async () => {}],
  'before the first item': [0, (crossing) => crossing.start()],
  'between two items': [1, (crossing) => crossing.start().then(() => crossing.give())],
  'while the sink is busy': [
    1,
    async (crossing) => {
      crossing.gate = new Promise((resolve) => (crossing.open = resolve));
      await crossing.start();
      await crossing.give();
    },
  ],
};

const stop = (crossing) => (void crossing.start(), crossing.running.stop());

/** `gives` lists the outcomes that are right. `failing` says whose error has to be heard, exactly once. */
const endings = {
  'its end': { act: ({ source }) => source.end(), gives: () => [value()] },
  "the source's error": {
    act: ({ source, failure }) => source.fail(failure),
    gives: ({ failure }) => [error(failure)],
    failing: 'source',
  },
  "the sink's error": {
    act: (crossing) => ((crossing.sinkFails = true), crossing.give()),
    gives: ({ failure }) => [error(failure)],
    failing: 'sink',
  },
  'a stop': { act: stop, gives: () => [stopped] },
  'an exit by takeUntil': { act: ({ exit }) => exit.abort(), gives: () => [value()] },
  'an exit by take': { takes: true, act: (crossing) => crossing.give(), gives: () => [value()] },
  "a stop straight after the source's error": {
    act(crossing) {
      void crossing.start();
      crossing.source.fail(crossing.failure);
      stop(crossing);
    },
    gives: ({ failure }) => [stopped, error(failure)],
    failing: 'source, unless it is lazy',
  },
  'a stop, after which the sink fails': {
    act: (crossing) => ((crossing.sinkFails = true), stop(crossing)),
    gives: ({ failure, gate }) => (gate ? [stopped, error(failure)] : [stopped]),
    failing: 'sink, if it is busy',
  },
};

/** A second run must not pass for an empty one. */
async function expectRefusal({ sequence }) {
  const { error } = await observe(sequence.pipe(toArray())).done;
  expect(error?.message).toMatch(/^from: this source can be read only once/);
}

describe.each(Object.keys(sources))('from a %s', (sourceKind) => {
  describe.each(Object.keys(sinks))('to a %s', (sinkKind) => {
    test.each(Object.keys(endings))('%s', async (endingName) => {
      const { act, gives, failing, takes } = endings[endingName];
      for (const [stage, [items, reach]] of Object.entries(stages)) {
        const crossing = new Crossing(sourceKind, sinkKind);
        const { source, sink, failure, warn } = crossing;
        warn.mockClear();
        if (takes) crossing.wanted = items + 1;
        await reach(crossing);
        await act(crossing);
        await settle();
        await crossing.start();
        crossing.open();
        const outcome = await crossing.running.done;
        await vi.waitUntil(source.isReleased, { interval: 1 });
        await settle();

        const errors = crossing.errors(outcome);
        expect(gives(crossing), stage).toContainEqual(outcome);
        if (failing === 'source, unless it is lazy' && source.isLazy) expect([[], [failure]]).toContainEqual(errors);
        else if (failing === 'sink, if it is busy') expect(errors, stage).toEqual(crossing.gate ? [failure] : []);
        else expect(errors, stage).toEqual(failing ? [failure] : []);
        // Only a sink that fails may miss the item that was given after its last.
        const all = Array.from({ length: crossing.given }, (_, index) => index + 1);
        expect(crossing.accepted, stage).toEqual(failing === 'sink' && crossing.gate ? [1] : all);
        expect(sink.isReleased?.() ?? true, stage).toBe(true);
        if (source.isOneShot && outcome.kind !== 'value') await expectRefusal(source);
      }
    });

    test('a deadline while the reader has stalled', async () => {
      const crossing = new Crossing(sourceKind, sinkKind);
      const { source, sink, deadline, failure } = crossing;
      crossing.guard = around((all) => all.pipe(stopWhen(deadline.signal), stoppedAsError(failure)));
      await stages['while the sink is busy'][1](crossing);
      deadline.abort();
      await vi.waitUntil(source.isReleased, { interval: 1 });
      crossing.open();
      const outcome = await crossing.running.done;
      await settle();

      expect([outcome, crossing.errors(outcome), crossing.accepted]).toEqual([error(failure), [failure], [1]]);
      expect(sink.isReleased?.() ?? true).toBe(true);
      if (source.isOneShot) await expectRefusal(source);
    });
  });
});
