// Scenarios for the pool's shared queue. SharedTaskQueue, Dispatcher, Doorbell and the driver's sleep are the real
// ones; `worker` makes the calls of pool/worker/runner.ts, and `caller` those of pool/caller/engine.ts, in the same order.
import assert from 'node:assert/strict';
import { startDriver } from './source.js';
import { newBell, sharedWords } from './wake-ups.js';

const count = (events, key, task) => events.filter((event) => event[key] === task).length;

function setUp(source, slots, threads) {
  const queue = source.load('threads/shared-task-queue').SharedTaskQueue.create(slots, 8, threads, newBell(source));
  const { Dispatcher } = source.load('threads/dispatcher');
  const payloads = sharedWords(slots);
  for (let threadIndex = 0; threadIndex < threads; threadIndex++) queue.setAvailable(threadIndex, true);

  /** A task is 'quick', or never ends: 'busy' keeps its thread, and 'async' returns to the event loop. */
  const worker = (threadIndex, kind) => (thread) => {
    const { sources, eventLoop } = startDriver(source, thread, queue.bells[threadIndex]);
    let hasRoom = true;
    function run(slot) {
      const task = Atomics.load(payloads, slot);
      thread.note({ ran: task });
      if (kind === 'busy') thread.halt();
      if (kind === 'async') return void (hasRoom = false);
      if (queue.isStopRequested(slot)) thread.note({ sawStop: task });
      hasRoom = queue.finish(slot);
      thread.note(hasRoom ? { finished: task } : { refused: task });
      if (hasRoom) queue.publish(slot);
    }
    function poll() {
      queue.setAvailable(threadIndex, false);
      for (
        let first = true, slot;
        hasRoom && queue.hasOffers() && (slot = queue.claim(threadIndex)) !== undefined;
        first = false
      ) {
        if (first) queue.passOn();
        run(slot);
      }
      queue.setAvailable(threadIndex, hasRoom);
      if (!hasRoom) queue.passOn();
    }
    sources.addSource({ isReady: () => hasRoom && queue.hasOffers(), poll });
    eventLoop(() => false);
  };

  const caller = (script) => (thread) => {
    const driver = startDriver(source, thread, queue.callerBell);
    const tasks = new Dispatcher(queue, {
      place({ id }, slot) {
        Atomics.store(payloads, slot, id);
        queue.offer(slot);
        return true;
      },
    });
    function settle(task, how) {
      tasks.remove(task);
      thread.note({ settled: task.id, how });
    }
    function reap() {
      for (let slot; (slot = queue.reap()) !== undefined;) settle(tasks.at(slot), 'delivered');
    }
    function poll() {
      reap();
      if (tasks.advance()) queue.wakeOne();
    }
    driver.sources.addSource({ isReady: () => queue.hasFinished() || tasks.canAdvance(), poll });
    script({
      submit(id) {
        const task = { id, slot: -2, order: 0, previous: undefined, next: undefined };
        tasks.add(task);
        queue.wakeOne();
        return task;
      },
      stop(task, kill) {
        if (tasks.withdraw(task)) return thread.note({ settled: task.id, how: 'withdrawn' });
        if (!queue.requestStop(task.slot)) return;
        thread.note({ stopped: task.id });
        if (kill && queue.condemn(task.slot)) settle(task, 'condemned');
      },
      drain: () => driver.blocked(() => tasks.size === 0),
      /** Hears of a death only once all is quiet, and has a heartbeat only after one. */
      drainOrRecover() {
        for (let handled = 0, round = 0; tasks.size > 0 && round < 4; round++) {
          const dead = thread.untilQuiet();
          reap();
          if (dead !== handled) {
            const isLost = ({ slot }) => queue.holder(slot) >= 0 && dead & (2 << queue.holder(slot));
            for (const task of tasks.inSlots().filter(isLost)) settle(task, 'lost');
            for (let threadIndex = 0; threadIndex < threads; threadIndex++)
              if (dead & (2 << threadIndex)) queue.setAvailable(threadIndex, false);
            tasks.recall();
            handled = dead;
          }
          poll();
          if (dead) queue.wakeAll();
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

function handoff(source, { slots, threads, tasks, mortal }, script) {
  const { worker, caller } = setUp(source, slots, threads);
  return {
    threads: [caller(script), ...Array.from({ length: threads }, (_, threadIndex) => worker(threadIndex, 'quick'))],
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
  'SharedTaskQueue: claim against withdraw, and the slot reused': (source) =>
    handoff(source, { slots: 1, threads: 1, tasks: 2 }, ({ submit, stop, drain }) => {
      stop(submit(1));
      submit(2);
      drain();
    }),
  'SharedTaskQueue: a stale ticket between live ones': (source) =>
    handoff(source, { slots: 2, threads: 1, tasks: 3 }, ({ submit, stop, drain }) => {
      submit(1);
      stop(submit(2));
      submit(3);
      drain();
    }),
  'SharedTaskQueue: finish against stop and condemn': (source) =>
    handoff(source, { slots: 1, threads: 1, tasks: 1 }, ({ submit, stop, drain }) => {
      stop(submit(1), true);
      drain();
    }),
  'SharedTaskQueue: busy workers pass offers on': (source) => spread(source, 'busy'),
  'SharedTaskQueue: full workers pass offers on': (source) => spread(source, 'async'),
  'SharedTaskQueue: a worker dies': (source) =>
    handoff(source, { slots: 2, threads: 2, tasks: 2, mortal: [1, 2] }, ({ submit, drainOrRecover }) => {
      [1, 2].forEach(submit);
      drainOrRecover();
    }),
};
