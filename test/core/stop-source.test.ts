import { getEventListeners } from 'node:events';
import { currentStopToken, sleep, StopSource, uponStopped } from 'senders';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fail, observe, stoppedSource } from '../support/observe.js';

test('only the first request counts', () => {
  const source = new StopSource();
  expect(source.token).toMatchObject({ stopRequested: false, reason: undefined });
  expect([source.requestStop('first'), source.requestStop('second')]).toEqual([true, false]);
  expect(source.token).toMatchObject({ stopRequested: true, reason: 'first' });
});

test('callbacks run oldest first, may remove or add others, and run at once when late', () => {
  const source = new StopSource();
  const order = [];
  const add = (name, also?) => source.token.onStop(() => (order.push(name), also?.()));
  add('withdrawn')();
  const forgetFirst = add('first', () => [forgetFirst(), forgetSecond(), add('late')]);
  const forgetSecond = add('second');
  add('third');
  source.requestStop();
  expect(order).toEqual(['first', 'late', 'third']);
});

test('a callback that throws is warned of, and the rest still run', () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const [source, next] = [new StopSource(), vi.fn()];
  source.token.onStop(() => fail('thrown'));
  source.token.onStop(next);
  source.requestStop();
  expect(next).toHaveBeenCalledOnce();
  expect(warn.mock.calls).toEqual([[expect.any(String), 'thrown']]);
});

test('every listener hears before any work goes on', () => {
  const source = new StopSource();
  const order = [];
  observe(sleep(1e9).pipe(uponStopped(() => order.push('work'))), {}, source);
  source.token.onStop(() => order.push('listener'));
  source.requestStop();
  expect(order).toEqual(['listener', 'work']);
});

test('the signal follows the token, whenever it is first read', () => {
  const source = new StopSource();
  const { signal } = source.token;
  expect(signal.aborted).toBe(false);
  source.requestStop('why');
  expect(source.token.signal).toBe(signal);
  expect([signal.reason, stoppedSource('why').token.signal.reason]).toEqual(['why', 'why']);
});

test('listeners do not pile up on the token that never stops', () => {
  currentStopToken().signal.addEventListener('abort', () => {});
  expect(getEventListeners(currentStopToken().signal, 'abort')).toEqual([]);
});

test('a bad callback is named', () => {
  expect(() => new StopSource().token.onStop()).toThrow('onStop: expected a function');
});
