import { defer, just, justError, justFrom, never, on, QueueFullError, run, syncWait, timeout, whenAll } from 'senders';
import { Limiter } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { error, manualClock, observe, stopped, value } from '../support/observe.js';
import { after, at, timeline } from './support.js';

describe('concurrency', () => {
  test('higher priority goes first, and otherwise the first to come', () => {
    const { job, play } = timeline();
    const limiter = new Limiter({ concurrency: 1 });
    const priorities = { a: 0, b: -Infinity, c: 0, d: Infinity, e: 0.5, f: Infinity, g: 0 };
    const log = play(
      ...Object.entries(priorities).map(([name, priority]) => limiter.withPermit(job(name, 1), { priority })),
    );
    expect(log).toEqual(['a at 0', 'd at 1', 'f at 2', 'e at 3', 'c at 4', 'g at 5', 'b at 6']);
  });

  test('that holds among hundreds of priorities, and for senders that are run again', () => {
    const limiter = new Limiter({ concurrency: 1 });
    const started = [];
    const calls = Array.from({ length: 900 }, (_, index) => ({ index, priority: (index * 37) % 300 }));
    const senders = calls.map((call) =>
      limiter.withPermit(
        after(
          1,
          justFrom(() => started.push(call)),
        ),
        { priority: call.priority },
      ),
    );
    const [first, ...rest] = calls;
    const expected = [first, ...rest.sort((one, other) => other.priority - one.priority || one.index - other.index)];
    for (let round = 0; round < 2; round++) {
      new VirtualTime().run(whenAll(senders));
      expect(started.splice(0)).toEqual(expected);
    }
  });

  test('light work does not overtake a heavy waiter, but goes as soon as that leaves', () => {
    const { job, play } = timeline();
    const limiter = new Limiter({ concurrency: 3 });
    const heavy = limiter.withPermit(job('heavy'), { weight: 3 }).pipe(timeout(4));
    const log = play(limiter.withPermit(job('first', 10)), heavy, limiter.withPermit(job('light')));
    expect(log).toEqual(['first at 0', 'light at 4']);
  });

  test('the counts are right at once, after a start, a stop and a failure', () => {
    const limiter = new Limiter({ concurrency: 3 });
    const counts = () => [limiter.active, limiter.waiting];
    const [holder, waiter] = [1, 2].map(() => observe(limiter.withPermit(never(), { weight: 2 })));
    observe(limiter.withPermit(justError(new Error('meant')), { weight: 3 }));
    expect(counts()).toEqual([2, 2]);
    waiter.stop();
    expect(counts()).toEqual([2, 1]);
    holder.stop();
    expect(counts()).toEqual([0, 0]);
  });

  test('raising it lets waiters in at once, and lowering it stops nothing', () => {
    const { job, play } = timeline();
    const limiter = new Limiter({ concurrency: 1 });
    const jobs = [...'abcde'].map((name) => limiter.withPermit(job(name, 10)));
    const resize = (ms, to) => at(ms, () => (limiter.concurrency = to));
    expect(play(...jobs, resize(2, 3), resize(3, 1))).toEqual(['a at 0', 'b at 2', 'c at 2', 'd at 12', 'e at 22']);
  });

  test('a weight that can never be granted fails when it is asked for, when it starts, or when it ceases to fit', () => {
    const limiter = new Limiter({ concurrency: 2 });
    expect(() => limiter.withPermit(just(), { weight: 3 })).toThrow(/weight of 3 can never be granted/);
    const heavy = limiter.withPermit(just(), { weight: 2 });
    observe(limiter.withPermit(never()));
    const waiter = observe(heavy);
    limiter.concurrency = 1;
    expect([waiter, observe(heavy)].map(({ outcomes }) => outcomes)).toEqual(
      Array(2).fill([error(expect.any(RangeError))]),
    );
  });

  test('a waiter that no longer fits may stop another such, and the rest keep their places', () => {
    const limiter = new Limiter({ concurrency: 2 });
    const holder = observe(limiter.withPermit(never(), { weight: 2 }));
    const heavy = limiter.withPermit(just(), { weight: 2 });
    const both = observe(whenAll(heavy, heavy));
    const light = [1, 2, 3].map((n) => observe(limiter.withPermit(just(n))));
    limiter.concurrency = 1;
    expect([both.outcomes, limiter.waiting]).toEqual([[error(expect.any(RangeError))], 3]);
    holder.stop();
    expect(light.flatMap(({ outcomes }) => outcomes)).toEqual([1, 2, 3].map(value));
  });

  test('a waiter fails as soon as it ceases to fit, even on a thread so slow that any loop would give a turn', async () => {
    const { stdout, stderr } = await runSource(`
      let time = 0;
      Object.getPrototypeOf(performance).now = () => (time += 5);
      const { just, never } = await import('senders');
      const { Limiter } = await import('senders/service');
      let failed = 0;
      const receiver = { setValue() {}, setError: () => failed++, setStopped() {} };
      for (let round = 0; round < 20; round++) {
        const limiter = new Limiter({ concurrency: 2 });
        limiter.withPermit(never()).connect(receiver).start();
        limiter.withPermit(just(), { weight: 2 }).connect(receiver).start();
        limiter.concurrency = 1;
      }
      console.log(failed);`);
    expect({ stdout, stderr }).toEqual({ stdout: '20\n', stderr: '' });
  });

  test('work may use and resize its own limiter', () => {
    const limiter = new Limiter({ concurrency: 1 });
    const inner = limiter.withPermit(justFrom(() => limiter.active));
    expect(syncWait(limiter.withPermit(defer(() => (limiter.concurrency++, inner))))).toBe(2);
    expect(limiter.active).toBe(0);
  });

  test('a free permit is taken even under timeout(0)', async () => {
    expect(await run(new Limiter({ concurrency: 1 }).withPermit(just(1)).pipe(timeout(0)))).toBe(1);
  });
});

describe('maxQueue', () => {
  test('one caller too many fails at once whatever its priority, and a stop makes room', () => {
    const limiter = new Limiter({ concurrency: 1, maxQueue: 1 });
    const call = (options?) => observe(limiter.withPermit(never(), options));
    const [, waiter, extra] = [call(), call(), call({ priority: 9 })];
    expect(extra.outcomes).toEqual([error(expect.any(QueueFullError))]);
    waiter.stop();
    expect([waiter.outcomes, call().outcomes, limiter.waiting]).toEqual([[stopped], [], 1]);
  });

  test('with 0, a call beyond the rate is refused and uses up nothing', () => {
    const { noted, play } = timeline();
    const limiter = new Limiter({ rate: { limit: 1, interval: 10 }, maxQueue: 0 });
    const log = play(...[0, 9, 10].map((ms) => after(ms, noted('call', limiter.withPermit(just('ran'))))));
    expect(log).toEqual(['call: ran at 0', 'call: QueueFullError at 9', 'call: ran at 10']);
  });
});

describe('rate', () => {
  function startsOf(options, arrivals, { ms = 0, start = 0 } = {}) {
    const { job, play } = timeline(start);
    const limiter = new Limiter(options);
    const log = play(...arrivals.map((time) => after(time, limiter.withPermit(job('', ms)))));
    return log.map((line) => Number(line.slice(' at '.length)));
  }

  test.each([0, -5000, Date.UTC(2030, 0)])(
    'the window slides, so its edge allows no double burst (from %d)',
    (start) => {
      const starts = startsOf({ rate: { limit: 2, interval: 1000 } }, [0, 999, 999, 1000, 1000], { start });
      expect(starts).toEqual([0, 999, 1000, 1999, 2000]);
    },
  );

  test('a limiter that went idle neither forgets its window nor delays a call that fits', () => {
    expect(startsOf({ rate: { limit: 2, interval: 1000 } }, [0, 600, 1100, 1200])).toEqual([0, 600, 1100, 1600]);
  });

  test('a long pause saves up no starts', () => {
    expect(startsOf({ rate: { limit: 1, interval: 10 } }, [0, 500, 500, 500])).toEqual([0, 500, 510, 520]);
  });

  test('work that waited for a permit counts from when it starts', () => {
    const options = { concurrency: 1, rate: { limit: 2, interval: 10 } };
    expect(startsOf(options, [0, 0, 0, 0, 0], { ms: 3 })).toEqual([0, 3, 10, 13, 20]);
  });

  test('an interval with a fraction does not drift', () => {
    const starts = startsOf({ rate: { limit: 1, interval: 0.1 } }, Array(101).fill(0));
    expect(starts.at(-1)).toBeCloseTo(10, 6);
  });

  test('it counts starts and not weights, failed or not, and resizing leaves it alone', () => {
    const { job, play } = timeline();
    const limiter = new Limiter({ concurrency: 9, rate: { limit: 2, interval: 10 } });
    const calls = [justError(new Error('meant')), job('a'), job('b')].map((work) =>
      limiter.withPermit(work, { weight: 4 }),
    );
    expect(
      play(
        ...calls,
        at(1, () => (limiter.concurrency = 20)),
      ),
    ).toEqual(['a at 0', 'b at 10']);
  });

  test('stopped waiters use up no start', () => {
    const { job, play } = timeline();
    const limiter = new Limiter({ rate: { limit: 1, interval: 1000 } });
    const impatient = Array(10).fill(limiter.withPermit(job('impatient')).pipe(timeout(5)));
    expect(play(limiter.withPermit(job('a')), ...impatient, limiter.withPermit(job('b')))).toEqual([
      'a at 0',
      'b at 1000',
    ]);
  });

  test('it has a timer only while somebody waits for the window', () => {
    const clock = manualClock();
    const limiter = new Limiter({ rate: { limit: 1, interval: 1000 } });
    const call = () => observe(limiter.withPermit(just()), { clock });
    call();
    expect(clock.timers.size).toBe(0);
    const waiters = [call(), call()];
    expect([...clock.timers].map(({ delay }) => delay)).toEqual([1000]);
    for (const waiter of waiters) waiter.stop();
    expect(clock.timers.size).toBe(0);
  });

  test('a waiter does not depend on the clock of one that has left', () => {
    const [still, moving] = [new VirtualTime(), new VirtualTime()];
    const call = new Limiter({ rate: { limit: 1, interval: 10 } }).withPermit(just('ran'));
    const [, leaver] = [1, 2].map(() => observe(on(still, call)));
    still.advance(0);
    const stayer = observe(on(moving, call));
    moving.advance(0);
    leaver.stop();
    moving.advance(9);
    expect(stayer.outcomes).toEqual([]);
    moving.advance(1);
    expect(stayer.outcomes).toEqual([value('ran')]);
  });
});
