// A worker module.
import { isMainThread } from 'node:worker_threads';

export function cube(x) {
  if (x > 100) throw new RangeError('too large');
  return [x ** 3, isMainThread ? 'on the main thread' : 'on a worker'];
}
