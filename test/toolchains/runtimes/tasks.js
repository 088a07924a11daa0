// The worker module of the cases.
import { appendFileSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { never, portableError, sleep, syncWait, then } from 'senders';
import { IoQueue } from 'senders/io';
import { transfer } from 'senders/pool';

export class Gone extends RangeError {
  constructor(key) {
    super(`${key} is gone`, { cause: new TypeError('the cause') });
    this.key = key;
  }
}
portableError(Gone);

export const echo = (value) => value;
export const variable = (name) => process.env[name];
export const data = () => workerData;
export const exit = (code) => process.exit(code);
export const setup = ({ log }) => appendFileSync(log, 'setup ');
export const teardown = ({ log }) => appendFileSync(log, 'teardown');
export const napThenDouble = (x) => sleep(1).pipe(then(() => x * 2));
export const readWithOwnQueue = (path) => syncWait(new IoQueue().readFile(path, 'utf8'));

export function raise(key) {
  throw new Gone(key);
}

export function square(index, { numbers }) {
  numbers[index] **= 2;
}

export function* count(limit) {
  for (let next = 0; next < limit; next++) yield next;
}

export function reverse(bytes) {
  return transfer(bytes.reverse(), [bytes.buffer]);
}

export function answerOn({ port }) {
  port.once('message', (word) => port.postMessage(`${word} back`));
}

export function throwLater() {
  return new Promise(() => {
    setImmediate(() => {
      throw new RangeError('from a callback');
    });
  });
}

export function rejectLater() {
  return new Promise(() => void Promise.reject(new RangeError('from a promise')));
}

function announce(begun) {
  Atomics.store(begun, 0, 1);
}

export function waitForStop(begun) {
  announce(begun);
  return never();
}

export function spin(begun) {
  for (announce(begun); ;);
}

/** Keeps its thread, without a look at the stop, until the second word is set. */
export function holdOut(words, answer) {
  announce(words);
  Atomics.wait(words, 1, 0);
  return answer;
}
