// Scenarios for the ways in which a task's input and result travel. Arena, RelayBudget, Intake, SharedTaskQueue and
// Dispatcher are the real ones; the threads make the calls of pool/shared/slots.ts, pool/caller/inputs.ts and pool/worker/runner.ts, in the
// same order. What those write with plain stores is atomic here, so that a thread can die between any two of them.
import assert from 'node:assert/strict';
import { startDriver } from './source.js';
import { newBell, sharedWords } from './wake-ups.js';

const newQueue = (source, slots) =>
  source.load('threads/shared-task-queue').SharedTaskQueue.create(slots, 8, 1, newBell(source));
const newTask = (id) => ({ id, slot: -2, order: 0, previous: undefined, next: undefined });
const listOf = (events, key) => events.filter((event) => key in event).map((event) => event[key]);

function loadIntake(source) {
  const standIns = {
    'threads/mailbox': { Unreadable: class {} },
    'threads/ballast': {},
    'threads/envelope': { unseal: (body) => body },
    'pool/shared/body': { rebuild: (body) => body },
    'threads/relay': { takeRelayed: (_, key) => ({ body: key }) },
  };
  return source.load('pool/worker/intake', standIns).Intake;
}

/** Two tasks share two blocks with their results, and the first may be withdrawn. No block may be shared or lost. */
function blocks(source, withdraws) {
  const { Arena, NO_BLOCK } = source.load('lockfree/arena');
  const { Dispatcher } = source.load('threads/dispatcher');
  const queue = newQueue(source, 2);
  const memory = Arena.allocate([{ bytes: 4, count: 2 }]);
  const contents = new Int32Array(memory.blocks);
  const pointers = sharedWords(2).fill(NO_BLOCK);

  function slotsOfThread() {
    const arena = new Arena(memory);
    return {
      arena,
      store(slot, value) {
        const block = arena.take(4, slot);
        assert(block !== NO_BLOCK, 'A block is lost: two slots need no more than two.');
        Atomics.store(contents, block, value);
        Atomics.store(pointers, slot, block);
      },
      value: (slot) => Atomics.load(contents, Atomics.load(pointers, slot)),
      clear(slot) {
        const block = Atomics.load(pointers, slot);
        if (block === NO_BLOCK) return;
        arena.release(block, slot);
        Atomics.store(pointers, slot, NO_BLOCK);
      },
    };
  }

  function worker() {
    const slots = slotsOfThread();
    for (let slot; (slot = queue.claim(0)) !== undefined;) {
      const input = slots.value(slot);
      slots.clear(slot);
      queue.finish(slot);
      slots.store(slot, -input);
      queue.publish(slot);
    }
  }

  function caller(thread) {
    const slots = slotsOfThread();
    const place = ({ id }, slot) => (slots.store(slot, id), queue.offer(slot), true);
    const tasks = new Dispatcher(queue, { place, vacate: (_, slot) => slots.clear(slot) });
    const [first, second] = [1, 2].map(newTask);
    tasks.add(first);
    if (withdraws) tasks.withdraw(first);
    tasks.add(second);
    const dead = thread.untilQuiet();
    for (let slot; (slot = queue.reap()) !== undefined;) {
      assert.equal(slots.value(slot), -tasks.at(slot).id, 'A block was shared.');
      thread.note({ delivered: tasks.at(slot).id });
      tasks.remove(tasks.at(slot));
    }
    for (const task of tasks.inSlots()) {
      if (tasks.withdraw(task)) continue;
      assert(dead, 'A live worker left a task unfinished.');
      slots.arena.releaseAll(task.slot);
      tasks.remove(task);
    }
    thread.note({ inUse: slots.arena.blocksInUse });
  }

  return {
    threads: [caller, worker],
    mortal: [1],
    verify: (events) => assert(events.at(-1).inUse === 0, 'A block is lost.'),
  };
}

/** The third input has to wait for the budget, and no task ever finishes: only a claim can wake the caller. */
function stall(source) {
  const { Dispatcher } = source.load('threads/dispatcher');
  const { RelayBudget } = source.load('pool/caller/relay-budget');
  const Intake = loadIntake(source);
  const queue = newQueue(source, 3);
  queue.setAvailable(0, true);

  function worker(thread) {
    const { sources, eventLoop } = startDriver(source, thread, queue.bells[0]);
    const intake = new Intake(queue, 0, { key: (slot) => slot });
    function poll() {
      for (let slot; (slot = intake.claim(true)) !== undefined;) thread.note({ ran: intake.takeInput(slot) });
    }
    sources.addSource({ isReady: () => queue.hasOffers(), poll });
    eventLoop(() => false);
  }

  function caller(thread) {
    const driver = startDriver(source, thread, queue.callerBell);
    const budget = new RelayBudget(queue);
    let offered = 0;
    function place(task, slot) {
      if (!budget.admits(Infinity)) return (thread.note({ refused: task.id }), false);
      budget.spend(task, 1);
      queue.offer(slot);
      return ++offered > 0;
    }
    const tasks = new Dispatcher(queue, { place, isStalled: () => budget.isStalled() });
    driver.sources.addSource({ isReady: () => tasks.canAdvance(), poll: () => tasks.advance() && queue.wakeOne() });
    for (const id of [1, 2, 3]) {
      tasks.add(newTask(id));
      queue.wakeOne();
    }
    driver.blocked(() => offered === 3);
  }

  return {
    threads: [caller, worker],
    verify: (events) => assert(listOf(events, 'ran').join() === '0,1,2', 'Lost wake-up: the queue stays stalled.'),
  };
}

/** The first task goes straight to the worker if that is idle. The second, in the ring, must not overtake it. */
function addressed(source) {
  const Intake = loadIntake(source);
  const queue = newQueue(source, 2);
  const mail = sharedWords(1);
  queue.setAvailable(0, true, true);

  function worker(thread) {
    const intake = new Intake(queue, 0, { key: () => undefined, value: (slot) => slot, clear() {} });
    function poll() {
      queue.setAvailable(0, false);
      for (;;) {
        const sawOffers = queue.hasOffers();
        const ticket = Atomics.exchange(mail, 0, 0);
        if (ticket !== 0) intake.assign(ticket, 0, undefined);
        const slot = intake.claim(sawOffers);
        if (slot === undefined) break;
        thread.note({ ran: intake.takeInput(slot) });
      }
      queue.setAvailable(0, true, true);
    }
    // Any other message makes an idle worker look, at any moment.
    poll();
    thread.untilQuiet();
    poll();
  }

  function caller(thread) {
    const isDirect = !queue.hasOffers() && queue.book(0);
    thread.note({ isDirect });
    if (isDirect) Atomics.store(mail, 0, queue.reserve(0));
    else queue.offer(0);
    queue.offer(1);
  }

  return {
    threads: [caller, worker],
    verify: (events) => assert(listOf(events, 'ran').join() === '0,1', 'Tasks started out of order.'),
  };
}

export const payloads = {
  'Arena: inputs and results, and a death': (source) => blocks(source, false),
  'Arena: a withdrawn input, and a death': (source) => blocks(source, true),
  'Relay: a claim ends a stall': stall,
  'Intake: a task for an idle worker keeps its turn': addressed,
};
