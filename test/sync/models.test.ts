// Each primitive against a plain model of it. A "race" makes a grant and stops a waiter before anybody can go on.
import { Channel, ClosedError, create, RwLock, Semaphore, then } from 'senders';
import { expect, test } from 'vitest';
import { hasListeners, observe } from '../support/observe.js';
import { atOnce, forAllScripts, kinds, pick, remove, withoutTimeSlices } from './support.js';

withoutTimeSlices();

function expectStates(actors) {
  expect(kinds(actors).join()).toBe(actors.map(({ state }) => state).join());
  expect(actors.some(({ state, token }) => state !== 'waiting' && hasListeners(token))).toBe(false);
}

/** Stops one of `queue`, most often the head, whom a grant concerns, straight after `grant`. */
function stopOne(queue, index, grant?) {
  const victim = index % 2 ? queue[0] : pick(queue, index);
  atOnce(() => (grant?.(), victim?.stop()));
  if (remove(queue, victim)) victim.state = 'stopped';
}

test('Semaphore grants in order and keeps every permit', () => {
  forAllScripts(['acquire', 'acquire', 'acquire', 'release', 'stop', 'race'], (script, size) => {
    const total = size + 1;
    const semaphore = new Semaphore(total);
    const actors = [];
    const queue = [];
    let held = 0;
    for (const [action, index] of script) {
      if (action === 'acquire') {
        actors.push({ ...observe(semaphore.acquire()), state: 'waiting' });
        queue.push(actors.at(-1));
      } else if (action === 'stop') {
        stopOne(queue, index);
      } else if (held === 0) {
        expect(() => semaphore.release()).toThrow(RangeError);
      } else {
        held--;
        if (action === 'race') stopOne(queue, index, () => semaphore.release());
        else semaphore.release();
      }
      for (; held < total && queue.length > 0; held++) queue.shift().state = 'value';
      expectStates(actors);
      expect(semaphore.available).toBe(total - held);
    }
  });
});

test('RwLock admits in order, and a writer only alone', () => {
  forAllScripts(['read', 'read', 'write', 'finish', 'stop', 'race'], (script) => {
    const lock = new RwLock();
    const actors = [];
    const queue = [];
    const holders = [];
    const entered = [];
    const admitted = [];
    const fits = ({ access }) => holders.every((holder) => holder.access === 'read' && access === 'read');
    for (const [action, index] of script) {
      if (action === 'read' || action === 'write') {
        const actor = {
          id: actors.length,
          access: action,
          state: 'waiting',
          finish: undefined,
          afterRelease: undefined,
        };
        const body = create((receiver) => {
          entered.push(actor.id);
          actor.finish = () => receiver.setValue(undefined);
        });
        const locked = action === 'read' ? lock.withRead(body) : lock.withWrite(body);
        actors.push(Object.assign(actor, observe(locked.pipe(then(() => actor.afterRelease?.())))));
        queue.push(actor);
      } else if (action === 'stop') {
        stopOne(queue, index);
      } else if (holders.length > 0) {
        const holder = pick(holders, index);
        remove(holders, holder);
        holder.state = 'value';
        // The holder goes on after its release, before those whom the release woke.
        const victim = action === 'race' ? queue.shift() : undefined;
        if (victim) victim.state = 'stopped';
        holder.afterRelease = victim?.stop;
        holder.finish();
      }
      while (queue.length > 0 && fits(queue[0])) {
        admitted.push(queue[0].id);
        holders.push(queue.shift());
      }
      expectStates(actors);
      expect(entered.join()).toBe(admitted.join());
    }
  });
});

test('Channel delivers each sent message once and in order, and no other', () => {
  const actions = ['send', 'send', 'send', 'receive', 'receive', 'receive', 'stopSend', 'stopReceive', 'race', 'close'];
  forAllScripts([...actions, 'trySend', 'fail'], (script, capacity) => {
    const channel = new Channel<number>(capacity);
    const [actors, senders, receivers, buffer] = [[], [], [], []];
    let closed = false;
    let failure;
    const start = (sender, queue) => {
      const actor = { ...observe(sender), id: actors.length, state: 'waiting' };
      actors.push(actor);
      queue.push(actor);
    };
    const send = () => start(channel.send(actors.length), senders);
    const accept = () => {
      buffer.push(senders[0].id);
      senders.shift().state = 'value';
    };
    for (const [action, index] of script) {
      if (action === 'send') send();
      else if (action === 'receive') start(channel.receive(), receivers);
      else if (action === 'stopSend') stopOne(senders, index);
      else if (action === 'stopReceive') stopOne(receivers, index);
      else if (action === 'race' && receivers.length > 0) {
        stopOne(receivers, index, send);
        accept();
      } else if (action === 'close' && index < 8) {
        channel.close();
        closed = true;
      } else if (action === 'fail' && index < 8) {
        const error = new Error('meant');
        channel.fail(error);
        if (!closed) failure = error;
        closed = true;
      } else if (action === 'trySend') {
        const fits = !closed && senders.length === 0 && (buffer.length < capacity || receivers.length > 0);
        expect(channel.trySend(-index)).toBe(fits);
        if (fits) buffer.push(-index);
      }
      if (closed) for (const sender of senders.splice(0)) sender.state = 'error';
      for (;;) {
        if (receivers.length > 0 && buffer.length > 0) {
          expect(receivers[0].outcomes[0]?.value).toBe(buffer.shift());
          receivers.shift().state = 'value';
        } else if (senders.length > 0 && (buffer.length < capacity || receivers.length > 0)) accept();
        else break;
      }
      for (const receiver of closed ? receivers.splice(0) : []) {
        receiver.state = 'error';
        expect(receiver.outcomes[0]?.error).toEqual(failure ?? expect.any(ClosedError));
      }
      expectStates(actors);
      expect(channel.size).toBe(buffer.length);
    }
  });
});
