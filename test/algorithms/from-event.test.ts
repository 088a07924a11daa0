import { EventEmitter, getEventListeners } from 'node:events';
import { defer, fromEvent, justFrom, letValue, syncWait, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, observe, stopped, stoppedSource, value } from '../support/observe.js';

const firedAtOnce = defer(() => {
  const emitter = new EventEmitter();
  return whenAll(
    fromEvent(emitter, 'go'),
    justFrom(() => emitter.emit('go')),
  );
});
conformance('fromEvent', { make: (source) => firedAtOnce.pipe(letValue(() => source)), checksFirst: true });

test.each([
  ['its event', 'data', (emitter) => emitter.emit('data', 1, 2), value(1)],
  ['a symbol', Symbol.for('data'), (emitter) => emitter.emit(Symbol.for('data'), 1), value(1)],
  ['an error', 'data', (emitter) => emitter.emit('error', 'no'), error('no')],
  ['the error that it waits for', 'error', (emitter) => emitter.emit('error', 'no'), value('no')],
  ['a stop', 'data', (_, waiting) => waiting.stop(), stopped],
])('an emitter is listened to from the start until %s', async (_, name, act, outcome) => {
  const emitter = new EventEmitter();
  const sender = fromEvent(emitter, name);
  expect(emitter.eventNames()).toEqual([]);
  const waiting = observe(sender);
  act(emitter, waiting);
  expect(await waiting.done).toEqual(outcome);
  expect(emitter.eventNames()).toEqual([]);
});

test("a target's error event means nothing, and no listener is left", async () => {
  const target = new EventTarget();
  const sender = fromEvent(target, 'ping').pipe(then((event) => event.type));
  const [kept, left, early] = [observe(sender), observe(sender), observe(sender, {}, stoppedSource())];
  left.stop();
  for (const type of ['error', 'ping']) target.dispatchEvent(new Event(type));
  expect(await Promise.all([kept.done, left.done, early.done])).toEqual([value('ping'), stopped, stopped]);
  expect(getEventListeners(target, 'ping')).toEqual([]);
});

test('an emitter that refuses the event is left without listeners', () => {
  const emitter = new EventEmitter();
  emitter.on('newListener', (name) => {
    if (name === 'data') throw new RangeError('No such event.');
  });
  expect(observe(fromEvent(emitter, 'data')).outcomes).toEqual([error(expect.any(RangeError))]);
  expect(emitter.listenerCount('error')).toBe(0);
});

test('wrong arguments are named', () => {
  expect(() => fromEvent(undefined, 'a')).toThrow(/^fromEvent: expected an EventEmitter or an EventTarget/);
  expect(() => fromEvent(new EventEmitter())).toThrow(/^fromEvent: expected the event's name/);
  expect(() => fromEvent(new EventTarget(), Symbol())).toThrow(/^fromEvent: expected the event's name/);
});

test('its listener has gone when a stop returns, so an emitter can tell that nobody heard', () => {
  const emitter = new EventEmitter();
  const waiting = observe(fromEvent(emitter, 'job'));
  expect(syncWait(justFrom(() => (waiting.stop(), emitter.emit('job', 1))))).toBe(false);
  expect(waiting.outcomes).toEqual([stopped]);
});
