import { fromPromise, just, justError, letError, letValue, named, never, printWaiting, retry, run } from 'senders';
import { syncWait, task, traceOf, whenAll, whenAllSettled } from 'senders';
import { expect, test, vi } from 'vitest';
import { error, manualSender, observe, relay } from '../support/observe.js';

function waiting() {
  let text;
  printWaiting((printed) => (text = printed));
  return text.replace(/ \(\d+ ms, waits for \w+\)/g, '');
}

test('an error is traced through tasks and groups, and is not touched', () => {
  const problem = Object.freeze(new Error('problem'));
  const work = task(function* () {
    yield* just().pipe(named('earlier'));
    yield* whenAll(never().pipe(named('sibling')), justError(problem).pipe(named('query')));
  });
  expect(observe(work.pipe(named('request'))).outcomes[0].error).toBe(problem);
  traceOf(problem).pop();
  expect(traceOf(problem)).toEqual(['query', 'request']);
});

test('a trace crosses a promise', async () => {
  const inner = justError(new Error('problem')).pipe(named('inner'));
  expect(await run(fromPromise(() => run(inner)).pipe(named('outer'))).catch(traceOf)).toEqual(['inner', 'outer']);
});

test('a trace ends where the error is handled', () => {
  const handled = justError(new Error('problem')).pipe(named('inner'), letError(just), named('outer'));
  expect(traceOf(syncWait(handled))).toEqual(['inner']);
});

test('an object that is thrown again gets a new trace', async () => {
  const work = justError(new Error('problem')).pipe(named('attempt'), retry({ attempts: 3 }), named('call'));
  expect(await run(work).catch(traceOf)).toEqual(['attempt', 'call']);
  expect(await run(work).catch(traceOf)).toEqual(['attempt', 'call']);
});

test('siblings that fail with one object are not chained', () => {
  const problem = new Error('shared');
  const source = manualSender();
  observe(whenAllSettled(named('first')(source), named('second')(source)).pipe(named('both')));
  for (const receiver of source.receivers.reverse()) receiver.setError(problem);
  expect(traceOf(problem)).toEqual(['first']);
});

test.each(['text', 1, null, undefined])('the error %s passes and has no trace', (problem) => {
  expect(observe(justError(problem).pipe(named('step'))).outcomes).toEqual([error(problem)]);
  expect(traceOf(problem)).toEqual([]);
});

test("printWaiting shows the tree of what has not ended, also through a user's adaptor", () => {
  const disk = whenAll(relay(never().pipe(named('read'))), just().pipe(named('done'))).pipe(named('disk'));
  const lookup = observe(whenAll(disk, never().pipe(named('cache'))).pipe(named('lookup')));
  const other = observe(
    just().pipe(
      named('done'),
      letValue(() => never().pipe(named('other'))),
    ),
  );
  expect(waiting()).toBe('lookup\n  disk\n    read\n  cache\nother');
  lookup.stop();
  expect(waiting()).toBe('other');
  other.stop();
  expect(waiting()).toBe('No named operation is waiting.');
});

test('a very deep tree prints on a flat stack, with bounded lines', () => {
  let work = never();
  for (let level = 0; level < 20_000; level++) work = work.pipe(named('x'));
  const { stop } = observe(work);
  const lines = waiting().split('\n');
  stop();
  expect([lines.length, lines.at(-1).length]).toEqual([20_000, 81]);
});

test('printWaiting writes to console.error by default', () => {
  using print = vi.spyOn(console, 'error').mockImplementation(() => {});
  printWaiting();
  expect(print.mock.calls).toEqual([['No named operation is waiting.']]);
});

test('bad arguments are named', () => {
  expect(() => named(1)).toThrow('named: expected a label, but got 1.');
  expect(() => named('x')(1)).toThrow('named: expected a sender');
  expect(() => printWaiting('SIGUSR2')).toThrow('printWaiting: expected a function');
});
