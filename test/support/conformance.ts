// The questions that every algorithm has to answer: each channel, inline and later, a throwing callback, and a stop
// before, during and after.
import { AsyncLocalStorage } from 'node:async_hooks';
import { create } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { deliver, error, fail, hasListeners, observe, settle, stopped, stoppedSource, value } from './observe.js';

type Kind = 'value' | 'error' | 'stopped';

export interface Subject {
  /** Applies the algorithm to `source`. If it takes a callback, that has to call `callback` and use its result. */
  make(source, callback);
  /** The source's channels that call the callback, which returns `CALLBACK_RESULT`. */
  callsOn?: Kind | Kind[];
  /** Set if the callback's result is not the outcome. */
  dropsResult?: boolean;
  /** Set if the source's error wins over the callback's, which is then suppressed. */
  keepsError?: boolean;
  /** What becomes of each of the source's outcomes. By default it passes, or gives way to the callback's result. */
  gives?: Partial<Record<Kind, object>>;
  /** Set if it waits before it starts its source, so that an earlier stop keeps the source from starting. */
  waitsFirst?: boolean;
  /** Set if an earlier stop keeps the source from starting, although it does not wait. */
  checksFirst?: boolean;
  /** Set if, after a stop, it ends stopped instead of calling the callback with the source's value. */
  checksAfter?: boolean;
  /** Set if the source hears no stop. */
  shields?: boolean;
  /** Set if it may complete after `start` has returned although its source completed inline. */
  hops?: boolean;
}

export const SOURCE_VALUE = { from: 'the source' };
export const SOURCE_ERROR = new Error('from the source');
export const CALLBACK_RESULT = { from: 'the callback' };

const inputs = { value: value(SOURCE_VALUE), error: error(SOURCE_ERROR), stopped };
const kinds = Object.keys(inputs) as Kind[];

/** A source that ignores stops, and whose receiver is promised to the test. */
function heldSource() {
  let source;
  const started = new Promise((resolve) => (source = create((receiver) => void resolve(receiver))));
  return { source, started };
}

export function conformance(name: string, subject: Subject) {
  const { make, dropsResult, keepsError, gives, waitsFirst, checksFirst, checksAfter, shields, hops } = subject;
  const callsOn = [subject.callsOn ?? []].flat();
  const answer = () => CALLBACK_RESULT;
  const inline = (kind) => create((receiver) => deliver(receiver, inputs[kind]));
  const expected = (kind) =>
    gives?.[kind] ?? (callsOn.includes(kind) && !dropsResult ? value(CALLBACK_RESULT) : inputs[kind]);
  const expectedAfterStop = (kind) => (checksAfter && kind === 'value' ? stopped : expected(kind));

  async function expectEnd(run, outcome, suppressed = []) {
    await run.done;
    await settle();
    expect(run.outcomes).toEqual([outcome]);
    if (outcome.error instanceof Error) expect(run.outcomes[0].error).toBe(outcome.error);
    expect(run.suppressed).toEqual(suppressed);
    expect(hasListeners(run.token)).toBe(false);
  }

  describe(`${name} conforms`, () => {
    test.each(kinds)('%s, inline, at each start and not before', async (kind) => {
      const start = vi.fn((receiver) => deliver(receiver, inputs[kind]));
      const callback = vi.fn(answer);
      const sender = make(create(start), callback);
      for (const starts of [0, 1]) {
        sender.connect({ setValue: fail, setError: fail, setStopped: fail });
        await settle();
        expect(start).toHaveBeenCalledTimes(starts);
        const run = observe(sender);
        if (!hops && !waitsFirst) expect(run.outcomes).toHaveLength(1);
        await expectEnd(run, expected(kind));
      }
      expect(callback).toHaveBeenCalledTimes(callsOn.includes(kind) ? 2 : 0);
    });

    test.each(kinds)('%s, later, from another async context', async (kind) => {
      const storage = new AsyncLocalStorage();
      const contexts = [];
      const { source, started } = heldSource();
      const sender = make(source, () => (contexts.push(storage.getStore()), CALLBACK_RESULT));
      const run = storage.run('starter', () => observe(sender));
      const receiver = await started;
      await settle();
      expect(run.outcomes).toEqual([]);
      storage.run('other', () => deliver(receiver, inputs[kind]));
      await expectEnd(run, expected(kind));
      expect(contexts).toEqual(callsOn.includes(kind) ? ['starter'] : []);
      storage.disable();
    });

    if (callsOn.length > 0) {
      test('a callback that throws or rejects', async () => {
        const thrown = new Error('from the callback');
        for (const callback of [() => fail(thrown), async () => fail(thrown)]) {
          const run = observe(make(inline(callsOn[0]), callback));
          await (keepsError ? expectEnd(run, inputs.error, [[thrown]]) : expectEnd(run, error(thrown)));
        }
      });
    }

    test('a stop before the start', async () => {
      const seen = [];
      const source = create((receiver) => {
        seen.push(receiver.env.stopToken.reason);
        receiver.setValue(SOURCE_VALUE);
      });
      const run = observe(make(source, answer), {}, stoppedSource('early'));
      await expectEnd(run, waitsFirst || checksFirst ? stopped : expectedAfterStop('value'));
      expect(seen).toEqual(waitsFirst || checksFirst ? [] : [shields ? undefined : 'early']);
    });

    test.each(kinds)('a stop meanwhile, after which the source is awaited and answers: %s', async (kind) => {
      const { source, started } = heldSource();
      const run = observe(make(source, answer));
      const receiver = await started;
      run.stop('enough');
      expect(receiver.env.stopToken).toMatchObject(
        shields ? { stopRequested: false } : { stopRequested: true, reason: 'enough' },
      );
      await settle();
      expect(run.outcomes).toEqual([]);
      deliver(receiver, inputs[kind]);
      await expectEnd(run, expectedAfterStop(kind));
    });

    test('a stop after the end', async () => {
      const run = observe(make(inline('value'), answer));
      await expectEnd(run, expected('value'));
      run.stop();
      await expectEnd(run, expected('value'));
    });
  });
}
