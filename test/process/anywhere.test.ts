// These need no program but Node and npm, so they run on every system.
import { portable, timeout, TimeoutError, WorkerLostError } from 'senders';
import { exec, execLines, execPipe, ProcessPool } from 'senders/process';
import { take, toArray } from 'senders/sequence';
import { describe, expect, it, onTestFinished } from 'vitest';
import { root } from '../support/entry-points.js';
import { until } from '../support/until.js';
import { consumers, errorOf } from './support.js';

const node = process.execPath;

function exists(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

describe.each(consumers)('on this system, under %s', (_, consume) => {
  it('npm and a local tool start, and get their arguments as they are', async () => {
    expect((await consume(exec('npm', ['--version']))).stdout).toMatch(/^\d+\.\d+\.\d+/m);
    const args = ['two words', 'a&b', '"', '%PATH%', '$HOME', 'end\\'];
    const script = 'console.log(JSON.stringify(process.argv.slice(1)))';
    const { stdout } = await consume(exec('tsx', ['--eval', script, ...args], { cwd: root, preferLocal: true }));
    expect(JSON.parse(stdout)).toEqual(args);
  });

  it('a pipe carries its bytes', async () => {
    const count = 'let n = 0; process.stdin.on("data", (chunk) => (n += chunk.length)).on("end", () => console.log(n))';
    const programs = [
      [node, '--eval', 'process.stdout.write("x".repeat(3e6))'],
      [node, '--eval', count],
    ];
    expect((await consume(execPipe(programs))).stdout).toBe('3000000\n');
  });

  it('a reader that leaves ends a program, and a descendant in another group', async () => {
    const script = `
      const child = require('child_process').spawn(process.execPath, ['--eval', 'setTimeout(() => {}, 60000)'], { detached: true });
      process.on('SIGTERM', () => {});
      console.log(process.pid + ' ' + child.pid);`;
    const [{ text }] = await consume(execLines(node, ['--eval', script]).pipe(take(1), toArray()));
    await until(() => !text.split(' ').map(Number).some(exists));
  });

  it('a process pool survives a crash and a hang', async () => {
    const pool = new ProcessPool({ processes: 1, killAfter: 10 });
    onTestFinished(() => pool.close());
    expect(await consume(errorOf(pool.call(portable(() => process.exit(3)))))).toBeInstanceOf(WorkerLostError);
    const double = pool.call(
      portable((x: number) => x * 2),
      21,
    );
    expect(await consume(double)).toBe(42);
    const hang = portable(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
    expect(await consume(errorOf(pool.call(hang).pipe(timeout(50))))).toBeInstanceOf(TimeoutError);
    expect(await consume(double)).toBe(42);
  });
});
