// A modelled thread is a function of the answers to its atomic steps. To learn its next step, it is run from the start
// with the global `Atomics` swapped for one that gives the answers so far, and is cut off at the first new step.
//
// So a thread must be deterministic, must create its own mutable objects, and must share memory only through `Atomics`.
const OPERATIONS = ['load', 'store', 'add', 'sub', 'and', 'or', 'xor', 'exchange', 'compareExchange', 'notify'];
const CUT_OFF = Symbol('cut off');

/** Where a thread is after a given series of answers. Each is worked out once, whatever the interleavings. */
export class Position {
  static count = 0;
  id = Position.count++;
  /** The next step; `undefined` at the thread's end. */
  step;
  /** Events that count as made with the step before, and with the next. */
  noted = [];
  announced = [];
  #children = new Map();

  constructor(body, answers = []) {
    this.body = body;
    this.answers = answers;
    this.#replay();
  }

  after(answer) {
    if (!this.#children.has(answer)) this.#children.set(answer, new Position(this.body, [...this.answers, answer]));
    return this.#children.get(answer);
  }

  #replay() {
    let taken = 0;
    const take = (step) => {
      if (taken < this.answers.length) return this.answers[taken++];
      this.step ??= step;
      throw CUT_OFF;
    };
    const addTo = (list) => (event) => void (taken === this.answers.length && !this.step && list.push(event));
    const callbacks = new Map();
    const enlist = (array, index, expected, isAsync) => {
      const wait = taken;
      return take({ name: 'enlist', array, index, expected, wait, isAsync }) ? wait : undefined;
    };
    const atomics = {
      // Time never runs out, so that no timeout can hide a lost wake-up.
      wait(array, index, expected) {
        if (enlist(array, index, expected, false) === undefined) return 'not-equal';
        take({ name: 'wake', isAsync: false });
        return 'ok';
      },
      waitAsync(array, index, expected) {
        const wait = enlist(array, index, expected, true);
        if (wait === undefined) return { async: false, value: 'not-equal' };
        return { async: true, value: { then: (callback) => void callbacks.set(wait, callback) } };
      },
    };
    for (const name of OPERATIONS) atomics[name] = (array, index, ...args) => take({ name, array, index, args });
    const real = globalThis.Atomics;
    globalThis.Atomics = atomics;
    try {
      this.body({
        note: addTo(this.noted),
        announce: addTo(this.announced),
        /** Sleeps until a `waitAsync` is notified, and calls its callback. */
        nextWakeUp: () => callbacks.get(take({ name: 'wake', isAsync: true }))('ok'),
        /** Sleeps until no other thread can move. Returns the dead threads, a bit each. */
        untilQuiet: () => take({ name: 'quiet' }),
        halt: () => take({ name: 'halt' }),
      });
    } catch (error) {
      if (error !== CUT_OFF) this.step = { name: 'throw', error };
    } finally {
      globalThis.Atomics = real;
    }
  }
}
