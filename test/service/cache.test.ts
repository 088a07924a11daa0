import { createQuery, currentStopToken, ensure, just, justError, justStopped, letValue, never, readEnv } from 'senders';
import { run, sleep, syncWait, then, timeout, unstoppable, whenAll, writeEnv } from 'senders';
import { Cache } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test, vi } from 'vitest';
import { error, fail, manualSender, observe, stopped, stoppedSource, value } from '../support/observe.js';
import { after, at, timeline } from './support.js';

/** Each load takes 10 ms, and gives its key and its number. */
function slowCache(options?, adaptor = (load) => load) {
  const line = timeline();
  let loads = 0;
  const cache = new Cache((key) => after(10, just(`${key}${++loads}`)).pipe(adaptor), options);
  const get = (ms, key, patience = Infinity) => after(ms, line.noted(key, cache.get(key).pipe(timeout(patience))));
  return { ...line, cache, get };
}

describe('a shared load', () => {
  test('outlives the caller that started it', () => {
    const { play, get } = slowCache();
    const log = play(get(0, 'a', 3), get(1, 'a'), get(20, 'a'));
    expect(log).toEqual(['a: TimeoutError at 3', 'a: a1 at 10', 'a: a1 at 20']);
  });

  test('stops with its last caller, who waits for its cleanup, while a newcomer starts another', () => {
    const { play, get } = slowCache(
      {},
      ensure(() => sleep(5)),
    );
    const log = play(get(0, 'a', 2), get(0, 'a', 3), get(4, 'a'));
    expect(log).toEqual(['a: TimeoutError at 2', 'a: TimeoutError at 8', 'a: a2 at 19']);
  });

  test('that ignores the stop gives its value to the last caller, and that is kept', () => {
    const { play, get } = slowCache({}, unstoppable());
    expect(play(get(0, 'a', 2), get(11, 'a'))).toEqual(['a: a1 at 10', 'a: a1 at 11']);
  });

  test("hears the last caller's reason, and gives it the error of its cleanup", () => {
    const failure = new Error('meant');
    let token;
    const cache = new Cache(() => ((token = currentStopToken()), never().pipe(ensure(() => fail(failure)))));
    const callers = [observe(cache.get(1)), observe(cache.get(1))];
    callers.forEach((caller, index) => caller.stop(index));
    expect([token.reason, ...callers.flatMap(({ outcomes }) => outcomes)]).toEqual([1, stopped, error(failure)]);
  });

  test('that has ended hears no stop, for its value may still hold the signal', () => {
    const gate = manualSender();
    const cache = new Cache(() =>
      readEnv((env) => env.stopToken).pipe(ensure(() => just().pipe(letValue(() => gate)))),
    );
    const caller = observe(cache.get(1));
    // Inside other work, neither the load nor the caller goes on until both have been woken.
    observe(just().pipe(then(() => (gate.receivers[0].setValue(), caller.stop()))));
    expect(syncWait(cache.get(1)).stopRequested).toBe(false);
  });

  test('is not started for a caller that is already stopped, though such a caller gets a value that is kept', () => {
    const load = vi.fn(() => 'loaded');
    const cache = new Cache(load);
    expect(observe(cache.get(1), {}, stoppedSource()).outcomes).toEqual([stopped]);
    expect(load).not.toHaveBeenCalled();
    syncWait(cache.get(1));
    expect(observe(cache.get(1), {}, stoppedSource()).outcomes).toEqual([value('loaded')]);
  });

  const failure = new Error('meant');
  test.each([
    ['throws', () => fail(failure), error(failure)],
    ['rejects', async () => fail(failure), error(failure)],
    ['fails', () => after(0, justError(failure)), error(failure)],
    ['ends stopped', () => after(0, justStopped()), stopped],
  ])('that %s tells all its callers, and is not kept', async (_, load, outcome) => {
    const cache = new Cache(load);
    const callers = [observe(cache.get(1)), observe(cache.get(1))];
    expect(await Promise.all(callers.map(({ done }) => done))).toEqual([outcome, outcome]);
    expect([cache.size, cache.delete(1), callers.flatMap(({ suppressed }) => suppressed)]).toEqual([0, false, []]);
  });

  test('has the queries of its first caller', () => {
    const user = createQuery('user', 'nobody');
    const cache = new Cache(() => after(1, readEnv(user)));
    const as = (name) => cache.get(1).pipe(writeEnv(user, name));
    expect(new VirtualTime().run(whenAll(as('first'), as('second')))).toEqual(['first', 'first']);
  });

  test('may ask for other keys, to any depth', async () => {
    const cache = new Cache((n) => (n === 0 ? 0 : cache.get(n - 1).pipe(then((sum) => sum + 1))), { capacity: 2 });
    expect(await run(cache.get(5000))).toBe(5000);
  });

  test('may delete its own key', () => {
    const cache = new Cache((key) => cache.delete(key));
    expect([syncWait(cache.get(1)), cache.size]).toEqual([true, 0]);
  });
});

describe('what is kept', () => {
  test('ttl runs from the end of the load, and a hit does not renew it', () => {
    const { play, get } = slowCache({ ttl: 100 });
    expect(play(get(0, 'a'), get(109, 'a'), get(110, 'a'))).toEqual(['a: a1 at 10', 'a: a1 at 109', 'a: a2 at 120']);
  });

  test('size leaves out what has expired, with no call in between', () => {
    const { play, get, cache, time } = slowCache({ ttl: 100 });
    play(get(0, 'a'), get(5, 'b'));
    expect([94, 1, 5].map((ms) => (time.advance(ms), cache.size))).toEqual([2, 1, 0]);
  });

  test('with a ttl of 0 only loads in progress are shared', () => {
    const { play, get } = slowCache({ ttl: 0 });
    expect(play(get(0, 'a'), get(9, 'a'), get(11, 'a'))).toEqual(['a: a1 at 10', 'a: a1 at 10', 'a: a2 at 21']);
  });

  test('the least recently used leaves first', () => {
    const loaded = [];
    const cache = new Cache((key) => loaded.push(key), { capacity: 2 });
    for (const key of 'abacab') syncWait(cache.get(key));
    expect([loaded.join(''), cache.size]).toEqual(['abcb', 2]);
  });

  test('more loads at once than the capacity all give their values', () => {
    const { play, get, cache } = slowCache({ capacity: 1 });
    expect(play(get(0, 'a'), get(1, 'b'), get(2, 'c'))).toEqual(['a: a1 at 10', 'b: b2 at 11', 'c: c3 at 12']);
    expect(cache.size).toBe(1);
  });

  test.each(['delete', 'clear'])('after %s, a load in progress serves its callers but is not kept', (method) => {
    const { play, get, cache } = slowCache();
    const log = play(
      get(0, 'a'),
      at(1, () => cache[method]('a')),
      get(2, 'a'),
      get(11, 'a'),
    );
    expect(log).toEqual(['a: a1 at 10', 'a: a2 at 12', 'a: a2 at 12']);
  });

  test('an old load that ends late does not overwrite a newer value', () => {
    const gate = manualSender();
    const cache = new Cache(() => just().pipe(letValue(() => gate)));
    observe(cache.get(1));
    cache.delete(1);
    observe(cache.get(1));
    gate.receivers[1].setValue('new');
    gate.receivers[0].setValue('old');
    expect([syncWait(cache.get(1)), cache.size]).toEqual(['new', 1]);
  });

  test('keys are compared as in a Map', () => {
    const cache = new Cache((key) => [key]);
    const keys = [undefined, null, NaN, 0, '0', '', false, '__proto__', {}, {}];
    const [first, second] = [1, 2].map(() => keys.map((key) => syncWait(cache.get(key))));
    expect(new Set([...first, ...second]).size).toBe(keys.length);
  });

  test('callers with different clocks do not make each other expire values', () => {
    const load = vi.fn(() => 1);
    const cache = new Cache(load, { ttl: 100 });
    const clocks = [new VirtualTime(0), new VirtualTime(1e12)];
    for (const time of [...clocks, ...clocks]) time.run(cache.get(1));
    expect(load).toHaveBeenCalledTimes(1);
    clocks[1].run(after(100, cache.get(1)));
    expect(load).toHaveBeenCalledTimes(2);
  });
});
