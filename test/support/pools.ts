import { just, on, portableModule, then } from 'senders';
import { WorkerPool, type WorkerPoolOptions } from 'senders/pool';
import { afterAll, onTestFinished } from 'vitest';
import { until } from './until.js';

export const [ENTERED, OPEN, CLEANED] = [0, 1, 2];
export const controlUrl = new URL('../pool/fixtures/control.js', import.meta.url);
export const control = portableModule<typeof import('../pool/fixtures/control.js')>(controlUrl);

function poolUntil(onEnd, options: WorkerPoolOptions) {
  const pool = new WorkerPool({ threads: 1, ...options });
  onEnd(() => pool.close({ timeout: 0 }));
  return { pool, call: (fn, value?) => on(pool, just(value).pipe(then(fn))) };
}

/** A pool, of one thread by default, that ends with the test. */
export const makePool = (options: WorkerPoolOptions = {}) => poolUntil(onTestFinished, options);

/** Likewise, but it ends with the enclosing suite or file. */
export const usePool = (options: WorkerPoolOptions = {}) => poolUntil(afterAll, options);

export const newWords = (length = 3) => new Int32Array(new SharedArrayBuffer(4 * length));

export const entered = (words, times = 1) => until(() => Atomics.load(words, ENTERED) >= times);

export function open(words) {
  Atomics.store(words, OPEN, 1);
  Atomics.notify(words, OPEN);
}
