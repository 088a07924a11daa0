// Callbacks that return each kind of result. They log to a file, so that they can be watched on a worker too.
import { appendFileSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import { justFrom } from 'senders';
import { from } from 'senders/sequence';

const log = (word) => appendFileSync(process.env.CALLBACK_LOG, `${word} `);

/** `result` is what the callback stands for. `onMade` gets each piece of work that one of them returns. */
export function callbacksFor(result, onMade = () => {}) {
  const work = () => (log('ran'), result);
  const made = (returned) => (onMade(returned), returned);
  // eslint-disable-next-line require-yield
  function* generator() {
    return work();
  }
  return {
    value: () => result,
    // It is lazy, so it does its work only for a caller who waits for it.
    promise: () => ({
      then: (...handlers) =>
        turn()
          .then(work)
          .then(...handlers),
    }),
    sender: () => made(justFrom(work)),
    sequence: () => made(from(work)),
    generator,
    promisedSender: async () => made(justFrom(work)),
    promisedSequence: async () => made(from(work)),
    generatorObject: () => generator(),
  };
}

export const { value, promise, sender, sequence, generator } = callbacksFor([1]);
