// The loops that every contender of a workload shares, so that they differ only in the library.
import { equal } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { root } from '../../support/entry-points.js';

export const sumBelow = (size) => (size * (size - 1)) / 2;

/** A contender that awaits `call(0)`, `call(1)` and so on, one at a time, and sums the results. */
export function oneByOne(size, call, close) {
  return inFlight(1, size, call, close);
}

/** Likewise, with `width` calls pending at any time. The second argument says which of them it is. */
export function inFlight(width, size, call, close) {
  async function run() {
    let next = 0;
    let sum = 0;
    async function lane(_, number) {
      while (next < size) {
        const result = await call(next++, number);
        sum += result;
      }
    }
    await Promise.all(Array.from({ length: width }, lane));
    return sum;
  }
  return { run, close };
}

export function blockingLoop(size, call) {
  const items = range(size);
  return { run: () => sum(items.map((n) => call(n))) };
}

/** A contender that is a whole process, which has to print 42. */
export function processRunning(lines) {
  const args = ['--input-type=module', '--eval', lines.join('\n')];
  return () => ({
    measure() {
      const start = performance.now();
      equal(execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8' }), '42\n');
      return (performance.now() - start) * 1e6;
    },
  });
}

/** A target: at least `times` as good as the best of `peers`. */
export const beats = (times, ...peers) => ({ peers, times });

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export const range = (size) => Array.from({ length: size }, (_, index) => index);
