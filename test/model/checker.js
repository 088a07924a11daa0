// Runs threads through every interleaving of their atomic steps, depth first. JavaScript's atomics are sequentially
// consistent, so interleavings are all there is. Steps act on the real arrays, of any width, and are undone afterwards.
//
// - Leaving a thread that could go on costs a preemption. Killing it costs a death. Both are bounded.
// - A thread that outruns MOST_STEPS is waiting for one that is paused or dead, so the code is not lock-free.
import { Position } from './thread.js';

const MOST_STEPS = 400;

export class Violation extends Error {}

/** The words that steps have touched. */
class Memory {
  #buffers = new Map();
  #words = [];

  wordAt(array, index) {
    if (!this.#buffers.has(array.buffer)) this.#buffers.set(array.buffer, new Map());
    const words = this.#buffers.get(array.buffer);
    const offset = array.byteOffset + index * array.BYTES_PER_ELEMENT;
    const key = `${offset}/${array.BYTES_PER_ELEMENT}`;
    if (!words.has(key)) {
      const name = `buffer ${[...this.#buffers.keys()].indexOf(array.buffer)} byte ${offset}`;
      words.set(key, { id: this.#words.length, name, array, index, initial: array[index] });
      this.#words.push(words.get(key));
    }
    return words.get(key);
  }

  fingerprint() {
    let text = '';
    for (const { id, array, index, initial } of this.#words)
      if (array[index] !== initial) text += `${id}=${array[index]},`;
    return text;
  }
}

/**
 * Throws a Violation, with the steps that led to it, or returns how many distinct ends it verified. `mortal` lists the
 * threads that may die. `verify(events, dead)` is called whenever no thread can move, and throws to object.
 */
export function check({ threads, mortal = [], verify }, { preemptions, deaths = 0 }) {
  const memory = new Memory();
  const seen = new Map();
  const verified = new Set();
  const histories = new Map();
  const trace = [];

  function fail(message, cause) {
    const lines = trace.map(([thread, { name, word, args = [] }, answer]) =>
      [`  thread ${thread}: ${name}`, word?.name, ...args, answer === undefined ? '' : `-> ${answer}`].join(' '),
    );
    throw new Violation([message, ...lines.slice(0, 150)].join('\n'), { cause });
  }

  function extend(history, thread, events) {
    for (const event of events) {
      const key = `${history.id} ${thread} ${JSON.stringify(event)}`;
      if (!histories.has(key))
        histories.set(key, { id: histories.size + 1, events: [...history.events, { thread, ...event }] });
      history = histories.get(key);
    }
    return history;
  }

  function wokenWait({ waits, positions }, thread) {
    return waits.find(
      (wait) => wait.woken && wait.thread === thread && wait.isAsync === positions[thread].step.isAsync,
    );
  }

  function movable(state) {
    const ready = [];
    const quiet = [];
    state.positions.forEach(({ step }, thread) => {
      if (step === undefined || step.name === 'halt' || state.dead & (1 << thread)) return;
      if (step.name === 'quiet') quiet.push(thread);
      else if (step.name !== 'wake' || wokenWait(state, thread)) ready.push(thread);
    });
    return ready.length > 0 ? ready : quiet;
  }

  /** Returns the step's answer and the waits after it. */
  function perform(state, thread, step) {
    const { name, array, index, word } = step;
    const { waits } = state;
    if (name === 'throw') fail(`Thread ${thread} threw: ${step.error.message}`, step.error);
    if (name === 'quiet') return [state.dead, waits];
    if (name === 'wake') {
      const woken = wokenWait(state, thread);
      return [woken.id, waits.filter((wait) => wait !== woken)];
    }
    if (name === 'enlist') {
      if (array[index] !== step.expected) return [false, waits];
      return [true, [...waits, { thread, word, id: step.wait, isAsync: step.isAsync, woken: false }]];
    }
    if (name !== 'notify') return [Atomics[name](array, index, ...step.args), waits];
    const woken = waits.filter((wait) => wait.word === word && !wait.woken).slice(0, step.args[0]);
    return [woken.length, waits.map((wait) => (woken.includes(wait) ? { ...wait, woken: true } : wait))];
  }

  function move(state, thread, cost) {
    const position = state.positions[thread];
    const { step } = position;
    if (position.answers.length > MOST_STEPS) fail(`Not lock-free: thread ${thread} makes no progress by itself.`);
    const word = step.array && (step.word ??= memory.wordAt(step.array, step.index));
    const before = word?.array[word.index];
    const [answer, waits] = perform(state, thread, step);
    const next = position.after(answer);
    trace.push([thread, step, answer]);
    visit({
      positions: state.positions.with(thread, next),
      history: extend(extend(state.history, thread, position.announced), thread, next.noted),
      waits,
      current: thread,
      preemptions: state.preemptions - cost,
      deaths: state.deaths,
      dead: state.dead,
    });
    trace.pop();
    if (word) word.array[word.index] = before;
  }

  function end({ history, dead }) {
    const key = `${history.id} ${dead}`;
    if (verified.has(key)) return;
    verified.add(key);
    try {
      verify(history.events, dead);
    } catch (error) {
      fail(`${error.message}\n${history.events.map((event) => JSON.stringify(event)).join('\n')}`, error);
    }
  }

  function isNew(state, current) {
    let key = `${current} ${state.dead} ${state.history.id} ${memory.fingerprint()}`;
    for (const { id } of state.positions) key += ` ${id}`;
    for (const { thread, id, woken } of state.waits) key += ` ${thread}${woken ? '!' : '?'}${id}`;
    if (seen.get(key) >= state.preemptions) return false;
    seen.set(key, state.preemptions);
    return true;
  }

  function visit(state) {
    const ready = movable(state);
    if (ready.length === 0) return end(state);
    const current = ready.includes(state.current) ? state.current : undefined;
    const choices = current === undefined || state.preemptions > 0 ? ready : [current];
    const mayDie = state.deaths > 0 && mortal.includes(state.current);
    if ((choices.length > 1 || mayDie) && !isNew(state, state.current)) return;
    for (const thread of choices) move(state, thread, current === undefined || thread === current ? 0 : 1);
    if (!mayDie) return;
    trace.push([state.current, { name: 'dies' }]);
    visit({ ...state, current: undefined, deaths: state.deaths - 1, dead: state.dead | (1 << state.current) });
    trace.pop();
  }

  const positions = threads.map((body) => new Position(body));
  const history = positions.reduce((sum, { noted }, thread) => extend(sum, thread, noted), { id: 0, events: [] });
  visit({ positions, history, waits: [], current: undefined, preemptions, deaths, dead: 0 });
  return verified.size;
}
