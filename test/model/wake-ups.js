// Scenarios for the doorbell and the event. A wake-up is lost if all is quiet and a sleeper has not seen what it should.
import assert from 'node:assert/strict';
import { startDriver } from './source.js';

export const sharedWords = (length) => new Int32Array(new SharedArrayBuffer(4 * length));
export const newBell = (source) => new (source.load('driver/doorbell').Doorbell)(sharedWords(1));

/** Two threads publish and ring. What a live one published must be seen, even if the other dies while ringing. */
function doorbell(source, sleep) {
  const bell = newBell(source);
  const work = sharedWords(1);
  const ringer = (bit) => () => {
    Atomics.or(work, 0, bit);
    bell.ring();
  };
  const sleeper = (thread) => {
    const driver = startDriver(source, thread, bell);
    let seen = 0;
    driver.sources.addSource({
      isReady: () => Atomics.load(work, 0) !== seen,
      poll: () => thread.note({ seen: (seen = Atomics.load(work, 0)) }),
    });
    sleep(driver, () => seen, thread);
  };
  return {
    threads: [ringer(1), ringer(2), sleeper],
    mortal: [0, 1],
    verify: (events, dead) => assert(((events.at(-1)?.seen ?? 0) | dead) === 3, 'Lost wake-up.'),
  };
}

/** Leaves `wait()` as the bare function that it gives the evaluator. */
const NO_EVALUATOR = {
  'core/sender': { makeLeaf: (start) => start },
  'core/fairness': { honourStop: () => false, passPoint() {} },
  'driver/ready-queue': {},
  'driver/trampoline': { deferWakes() {}, flushWakes() {} },
};

/** Each waiter is a list of 'wait' and 'stop', and each setter one of 'set' and 'reset'. */
function event(source, waiters, setters) {
  const { SharedEvent } = source.load('lockfree/shared-event', { ...NO_EVALUATOR });
  const shared = new SharedEvent();
  const waiter = (script) => {
    const bell = newBell(source);
    return (thread) => {
      const driver = startDriver(source, thread, bell, NO_EVALUATOR);
      const mine = driver.load('lockfree/shared-event').SharedEvent.from(shared.buffer);
      let parked;
      const end = () => thread.note({ ended: !(parked = undefined) });
      for (const action of script) {
        if (action === 'stop') parked?.cancel();
        if (action !== 'wait') continue;
        thread.announce({ began: true });
        mine.wait()({ park: (_, wait) => (parked = wait), complete: end, resume: end });
      }
      driver.eventLoop(() => parked === undefined);
    };
  };
  const setter = (script) => (thread) => {
    for (const action of script) {
      thread.announce({ call: action });
      shared[action]();
      thread.note({ returned: action });
    }
  };
  return {
    threads: [...waiters.map(waiter), ...setters.map(setter)],
    mortal: setters.map((_, index) => waiters.length + index),
    verify(events, dead) {
      const resets = events.some(({ call }) => call === 'reset');
      const firstSet = events.findIndex(({ call }) => call === 'set');
      waiters.forEach((_, thread) => {
        const last = events.findLastIndex((event) => event.thread === thread);
        if (events[last].ended) return assert(firstSet >= 0 && firstSet < last, 'Woken with no set.');
        const sets = (resets ? events.slice(last) : events).filter(({ call }) => call === 'set');
        // After a reset, a set counts if it began once the wait had. One whose thread died is the heartbeat's to find.
        assert(
          sets.every((set) => dead & (1 << set.thread)),
          'Lost wake-up.',
        );
      });
    },
  };
}

export const wakeUps = {
  'Doorbell: a blocked sleeper': (source) => doorbell(source, (driver, seen) => driver.blocked(() => seen() === 3)),
  'Doorbell: an event loop': (source) => doorbell(source, (driver, seen) => driver.eventLoop(() => seen() === 3)),
  'Doorbell: an event loop that blocks for a while': (source) =>
    doorbell(source, (driver, seen, thread) => {
      const sleep = thread.nextWakeUp;
      let slept = false;
      thread.nextWakeUp = () => (slept = true);
      driver.eventLoop(() => slept || seen() === 3);
      thread.nextWakeUp = sleep;
      driver.blocked(() => seen() !== 0);
      driver.eventLoop(() => seen() === 3);
    }),
  'SharedEvent: two setters': (source) => event(source, [['wait']], [['set'], ['set']]),
  'SharedEvent: a reset at once': (source) => event(source, [['wait'], ['wait']], [['set', 'reset']]),
  'SharedEvent: a wait after a stopped one': (source) =>
    event(source, [['wait', 'stop', 'wait']], [['set', 'reset', 'set']]),
};
