// Scenarios for the queues and the stack: every history must be one that a bounded array could have given.
import assert from 'node:assert/strict';

const FILES = { RingQueue: 'ring-queue', LinkedQueue: 'linked-queue', Stack: 'stack' };
export const POP = 'pop';

/** Wing and Gong's search. A call that never returned, its thread being dead, may have taken effect or not. */
export function isLinearizable(events, initial, capacity, isStack) {
  const calls = [];
  events.forEach((event, time) => {
    if ('call' in event) calls.push({ ...event, began: time, ended: Infinity });
    else
      Object.assign(
        calls.findLast(({ thread }) => thread === event.thread),
        { result: event.result, ended: time },
      );
  });
  function search(left, items) {
    const firstEnd = Math.min(...left.map(({ ended }) => ended));
    if (firstEnd === Infinity) return true;
    return left.some((next) => {
      if (next.began > firstEnd) return false;
      const after = [...items];
      const pop = () => (isStack ? after.pop() : after.shift());
      const result = next.call === POP ? pop() : after.length < capacity && after.push(next.call) > 0;
      const rest = left.filter((call) => call !== next);
      return (next.ended === Infinity || result === next.result) && search(rest, after);
    });
  }
  return search(calls, initial);
}

/** Each script is one thread's calls: POP, or a number to push. */
export function collection(source, name, { capacity, initial = [], scripts }) {
  const shared = new (source.load(`lockfree/${FILES[name]}`)[name])(capacity);
  for (const item of initial) shared.tryPush(item);
  const play = (script) => (thread) => {
    for (const call of script) {
      thread.announce({ call });
      thread.note({ result: call === POP ? shared.tryPop() : shared.tryPush(call) });
    }
  };
  // Emptying, overfilling and emptying again brings out a lost or doubled item, and a lost place.
  const fill = Array.from({ length: capacity + 1 }, (_, index) => 100 + index);
  const drain = fill.map(() => POP);
  const audit = (thread) => {
    thread.untilQuiet();
    play([...drain, ...fill, ...drain])(thread);
  };
  return {
    threads: [...scripts.map(play), audit],
    mortal: scripts.map((_, thread) => thread),
    verify(events, dead) {
      [...scripts, [...drain, ...fill, ...drain]].forEach((script, thread) => {
        const returns = events.filter((event) => event.thread === thread && 'result' in event);
        assert(dead & (1 << thread) || returns.length === script.length, `Not lock-free: thread ${thread} sleeps.`);
      });
      assert(isLinearizable(events, initial, capacity, name === 'Stack'), 'Not linearizable.');
    },
  };
}

const PLOTS = {
  'one place, reused': {
    capacity: 1,
    scripts: [
      [1, POP, 2],
      [POP, 3, POP],
    ],
  },
  'producer and consumer': {
    capacity: 2,
    scripts: [
      [1, 2, 3],
      [POP, POP, POP],
    ],
  },
  'race for the last place': { capacity: 2, initial: [1], scripts: [[2], [3], [POP]] },
  'a node leaves and comes back': { capacity: 3, initial: [1, 2], scripts: [[POP], [POP, 3], [POP]] },
};

export const collections = Object.fromEntries(
  Object.keys(FILES).flatMap((name) =>
    Object.entries(PLOTS).map(([title, plot]) => [`${name}: ${title}`, (source) => collection(source, name, plot)]),
  ),
);
