import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import * as rx from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { CLEANED, control, entered, makePool, newWords } from '../support/pools.js';
import { root } from '../support/entry-points.js';

it('examples/rxjs answers the latest input, and exits by itself', async () => {
  const child = spawn(process.execPath, ['examples/rxjs/main.js'], { cwd: root });
  onTestFinished(() => void child.kill('SIGKILL'));
  const [closed, stderr] = [once(child, 'close'), text(child.stderr)];
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value;

  child.stdin.write('many\n10\n');
  expect(await nextLine()).toBe('4 primes below 10');
  child.stdin.write('1000000000000\n', () => child.stdin.end('100\n'));
  expect([await nextLine(), await nextLine()].sort()).toEqual([
    '25 primes below 100',
    'stopped counting below 1000000000000',
  ]);
  expect(await closed).toEqual([0, null]);
  expect(await stderr).toBe('"many" is not a whole number below 2^53.\n');
});

it('switchMap stops a computation that is known to be running on the only thread', async () => {
  const { call } = makePool();
  const words = newWords();
  const inputs = new rx.Subject<ReturnType<typeof call>>();
  const answer = rx.firstValueFrom(inputs.pipe(rx.switchMap((work) => work)));
  inputs.next(call(control.pollToken, words));
  await entered(words);
  inputs.next(call(control.whichThread));
  expect(await answer).toBeGreaterThan(0);
  expect(Atomics.load(words, CLEANED)).toBe(1);
});
