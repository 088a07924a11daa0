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

  test('stops with its last caller, who waits for its cleanup, and only then does a newcomer start another', () => {
    const { play, get } = slowCache(
      {},
      ensure(() => sleep(5)),
    );
    const log = play(get(0, 'a', 2), get(0, 'a', 3), get(4, 'a'));
    expect(log).toEqual(['a: TimeoutError at 2', 'a: TimeoutError at 8', 'a: a2 at 23']);
  });

  test('that ignores the stop gives its value to the last caller, and that is kept', () => {
    const { play, get } = slowCache({}, unstoppable());
    expect(play(get(0, 'a', 2), get(11, 'a'))).toEqual(['a: a1 at 10', 'a: a1 at 11']);
  });

  test.each([0, 100])('that ignores the stop gives its value to newcomers too, with a ttl of %d', (ttl) => {
    const { play, get } = slowCache({ ttl }, unstoppable());
    const log = play(get(0, 'a', 2), get(3, 'a', 2), get(6, 'a'));
    expect(log.sort()).toEqual(['a: TimeoutError at 5', 'a: a1 at 10', 'a: a1 at 10']);
  });

  test('that fails as it stops fails only its last caller, and the newcomers share the next', () => {
    let loads = 0;
    const { play, get } = slowCache(
      {},
      ensure(() => ++loads === 1 && after(5, justError(new RangeError('meant')))),
    );
    expect(play(get(0, 'a', 2), get(3, 'a'), get(4, 'a'))).toEqual([
      'a: RangeError at 7',
      'a: a2 at 17',
      'a: a2 at 17',
    ]);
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

describe('staleFor', () => {
  test('gives the old value at once while one load renews it, and only for so long', () => {
    const { play, get, cache } = slowCache({ ttl: 100, staleFor: 50 });
    const log = play(get(0, 'a'), get(110, 'a', 0), get(115, 'a'), get(121, 'a'), get(270, 'a'));
    expect(log).toEqual(['a: a1 at 10', 'a: a1 at 110', 'a: a1 at 115', 'a: a2 at 121', 'a: a3 at 280']);
    expect(cache.stats()).toEqual({ hits: 3, misses: 2 });
  });

  test("a renewal's promise does not keep syncWait from giving the old value", () => {
    const cache = new Cache(async () => 'new', { ttl: 0, staleFor: Infinity });
    cache.set('a', 'old');
    expect(syncWait(cache.get('a'))).toBe('old');
  });

  test('one who comes too late for the old value waits for the renewal', () => {
    const { play, get } = slowCache({ ttl: 100, staleFor: 5 });
    expect(play(get(0, 'a'), get(112, 'a'), get(116, 'a')).at(-1)).toBe('a: a2 at 122');
  });

  test('a renewal that fails is suppressed, and the old value stays until the next has succeeded', () => {
    let loads = 0;
    const { play, get, suppressed } = slowCache(
      { ttl: 0, staleFor: 100 },
      ensure(() => ++loads === 2 && fail('down')),
    );
    const log = play(get(0, 'a'), get(20, 'a'), get(40, 'a'), get(60, 'a'));
    expect([log.slice(2), suppressed]).toEqual([['a: a1 at 40', 'a: a3 at 60'], ['down']]);
  });

  test.each(['delete', 'clear'])('%s forgets both the value and the renewal, and stops that', (method) => {
    const endings = [];
    const { play, get, cache } = slowCache(
      { ttl: 0, staleFor: 100 },
      ensure(({ kind }) => endings.push(kind)),
    );
    play(
      get(0, 'a'),
      get(20, 'a'),
      at(21, () => cache[method]('a')),
      sleep(50),
    );
    expect([endings, cache.size]).toEqual([['value', 'stopped'], 0]);
  });
});

describe('set', () => {
  test('keeps any value as it is, for a whole ttl on the clock of the work that calls it', () => {
    const { play, get, cache } = slowCache({ ttl: 100 });
    const log = play(
      at(5, () => cache.set('a', 'set')),
      get(104, 'a'),
      get(105, 'a'),
    );
    expect(log).toEqual(['a: set at 104', 'a: a1 at 115']);
    const sender = just('not run');
    cache.set('b', sender);
    expect(syncWait(cache.get('b'))).toBe(sender);
  });

  test('answers the callers of a load at once, whose own value is not kept, and which no other load overlaps', () => {
    const { play, get, cache } = slowCache({ ttl: 3 }, unstoppable());
    const log = play(
      get(0, 'a'),
      at(2, () => cache.set('a', 'set')),
      get(4, 'a'),
      get(6, 'a'),
    );
    expect(log).toEqual(['a: set at 2', 'a: set at 4', 'a: a2 at 20']);
  });

  test('answers those too who wait for a load that an earlier one has overruled', () => {
    const { play, get, cache } = slowCache({ ttl: 0 }, unstoppable());
    const set = (ms, value) => at(ms, () => cache.set('a', value));
    expect(play(get(0, 'a'), set(1, 'first'), get(2, 'a'), set(3, 'second'))).toEqual([
      'a: first at 1',
      'a: second at 3',
    ]);
  });

  test('may be called by a load, for its own key and for others', () => {
    const cache = new Cache(() => ['a', 'b'].forEach((key) => cache.set(key, key.toUpperCase())));
    expect([syncWait(cache.get('a')), syncWait(cache.get('b')), cache.stats()]).toEqual([
      'A',
      'B',
      { hits: 1, misses: 1 },
    ]);
  });
});
