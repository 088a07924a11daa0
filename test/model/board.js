// Scenarios for the pool's board. Board, Dispatcher, Doorbell and the driver's sleep are the real ones; `worker` makes
// the calls of pool/runner.ts, and `caller` those of pool/engine.ts, in the same order.
import assert from 'node:assert/strict';
import { startDriver } from './source.js';
import { newBell, sharedWords } from './wake-ups.js';

const count = (events, key, task) => events.filter((event) => event[key] === task).length;

function setUp(source, slots, seats) {
  const board = source.load('threads/shared-task-queue').Board.create(slots, 8, seats, newBell(source));
  const { Dispatcher } = source.load('threads/dispatcher');
  const payloads = sharedWords(slots);
  for (let seat = 0; seat < seats; seat++) board.setAvailable(seat, true);

  /** A task is 'quick', or never ends: 'busy' keeps its thread, and 'async' returns to the event loop. */
  const worker = (seat, kind) => (thread) => {
    const { sources, eventLoop } = startDriver(source, thread, board.bells[seat]);
    let hasRoom = true;
    function run(slot) {
      const task = Atomics.load(payloads, slot);
      thread.note({ ran: task });
      if (kind === 'busy') thread.halt();
      if (kind === 'async') return void (hasRoom = false);
      if (board.isStopRequested(slot)) thread.note({ sawStop: task });
      hasRoom = board.finish(slot);
      thread.note(hasRoom ? { finished: task } : { refused: task });
      if (hasRoom) board.publish(slot);
    }
    function poll() {
      board.setAvailable(seat, false);
      for (
        let first = true, slot;
        hasRoom && board.hasOffers() && (slot = board.claim(seat)) !== undefined;
        first = false
      ) {
        if (first) board.passOn();
        run(slot);
      }
      board.setAvailable(seat, hasRoom);
      if (!hasRoom) board.passOn();
    }
    sources.addSource({ isReady: () => hasRoom && board.hasOffers(), poll });
    eventLoop(() => false);
  };

  const caller = (script) => (thread) => {
    const driver = startDriver(source, thread, board.callerBell);
    const tasks = new Dispatcher(board, {
      place({ id }, slot) {
        Atomics.store(payloads, slot, id);
        board.offer(slot);
        return true;
      },
    });
    function settle(task, how) {
      tasks.remove(task);
      thread.note({ settled: task.id, how });
    }
    function reap() {
      for (let slot; (slot = board.reap()) !== undefined;) settle(tasks.at(slot), 'delivered');
    }
    function poll() {
      reap();
      if (tasks.advance()) board.wakeOne();
    }
    driver.sources.addSource({ isReady: () => board.hasFinished() || tasks.canAdvance(), poll });
    script({
      submit(id) {
        const task = { id, slot: -2, order: 0, previous: undefined, next: undefined };
        tasks.add(task);
        board.wakeOne();
        return task;
      },
      stop(task, kill) {
        if (tasks.withdraw(task)) return thread.note({ settled: task.id, how: 'withdrawn' });
        if (!board.requestStop(task.slot)) return;
        thread.note({ stopped: task.id });
        if (kill && board.condemn(task.slot)) settle(task, 'condemned');
      },
      drain: () => driver.blocked(() => tasks.size === 0),
      /** Hears of a death only once all is quiet, and has a heartbeat only after one. */
      drainOrRecover() {
        for (let handled = 0, round = 0; tasks.size > 0 && round < 4; round++) {
          const dead = thread.untilQuiet();
          reap();
          if (dead !== handled) {
            const isLost = ({ slot }) => board.holder(slot) >= 0 && dead & (2 << board.holder(slot));
            for (const task of tasks.onBoard().filter(isLost)) settle(task, 'lost');
            for (let seat = 0; seat < seats; seat++) if (dead & (2 << seat)) board.setAvailable(seat, false);
            tasks.recall();
            handled = dead;
          }
          poll();
          if (dead) board.wakeAll();
        }
      },
    });
  };
  return { worker, caller };
}

function verifyTask(events, task) {
  const has = (key) => count(events, key, task) > 0;
  assert(count(events, 'ran', task) <= 1, `Task ${task} ran twice.`);
  assert(has('settled'), `Lost wake-up or task: ${task} never settled.`);
  assert(count(events, 'settled', task) === 1, `Task ${task} settled twice.`);
  assert(!has('sawStop') || has('stopped'), `Task ${task} saw another's stop.`);
  const { how } = events.find(({ settled }) => settled === task);
  if (how === 'withdrawn') assert(!has('ran'), `Task ${task} ran though withdrawn.`);
  if (how === 'condemned') assert(!has('finished'), `Task ${task} was both finished and condemned.`);
  if (how === 'delivered') assert(has('finished'), `Task ${task} was delivered unfinished.`);
}

function handoff(source, { slots, seats, tasks, mortal }, script) {
  const { worker, caller } = setUp(source, slots, seats);
  return {
    threads: [caller(script), ...Array.from({ length: seats }, (_, seat) => worker(seat, 'quick'))],
    mortal,
    verify(events, dead) {
      for (let task = 1; task <= tasks; task++) verifyTask(events, task);
      assert(count(events, 'how', 'lost') <= (dead ? 1 : 0), 'A death cost more than its own task.');
    },
  };
}

/** No task may wait while a worker sleeps. */
function spread(source, kind) {
  const { worker, caller } = setUp(source, 2, 2);
  return {
    threads: [caller(({ submit }) => [1, 2].forEach(submit)), worker(0, kind), worker(1, kind)],
    verify: (events) =>
      assert(count(events, 'ran', 1) === 1 && count(events, 'ran', 2) === 1, 'Lost wake-up: a task waits.'),
  };
}

export const boards = {
  'Board: claim against withdraw, and the slot reused': (source) =>
    handoff(source, { slots: 1, seats: 1, tasks: 2 }, ({ submit, stop, drain }) => {
      stop(submit(1));
      submit(2);
      drain();
    }),
  'Board: a stale ticket between live ones': (source) =>
    handoff(source, { slots: 2, seats: 1, tasks: 3 }, ({ submit, stop, drain }) => {
      submit(1);
      stop(submit(2));
      submit(3);
      drain();
    }),
  'Board: finish against stop and condemn': (source) =>
    handoff(source, { slots: 1, seats: 1, tasks: 1 }, ({ submit, stop, drain }) => {
      stop(submit(1), true);
      drain();
    }),
  'Board: busy workers pass offers on': (source) => spread(source, 'busy'),
  'Board: full workers pass offers on': (source) => spread(source, 'async'),
  'Board: a worker dies': (source) =>
    handoff(source, { slots: 2, seats: 2, tasks: 2, mortal: [1, 2] }, ({ submit, drainOrRecover }) => {
      [1, 2].forEach(submit);
      drainOrRecover();
    }),
};
