import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { justError, letValue, run, sleep, StoppedError, stopWhen, then } from 'senders';
import { ExecError, execLines } from 'senders/process';
import { forEach, map, merge, reduce, take, toArray } from 'senders/sequence';
import { describe, expect, it } from 'vitest';
import { observe, stopped, stoppedSource } from '../support/observe.js';
import { isLinux } from '../support/system.js';
import { consumers, errorOf, FAMILY, makeRegister, once } from './support.js';

const linesOf = (script: string, args: string[] = [], options?) =>
  execLines('sh', ['-c', script, '-', ...args], options);
const texts = (lines) =>
  lines.pipe(
    map(({ text }) => text),
    toArray(),
  );

describe.runIf(isLinux).each(consumers)('execLines under %s', (_, consume) => {
  it('gives each line while the program runs, with its stream', async () => {
    const { folder } = makeRegister();
    // It goes on only once its last line has been read.
    const script =
      'after() { until [ -e "$1" ]; do sleep 0.01; done; }; echo a; after a; echo b >&2; after b; printf c';
    const seen = [];
    const answer = (line) => (seen.push(line), writeFileSync(join(folder, line.text), ''));
    await consume(linesOf(script, [], { cwd: folder }).pipe(forEach(answer)));
    expect(seen).toEqual([
      { text: 'a', from: 'stdout' },
      { text: 'b', from: 'stderr' },
      { text: 'c', from: 'stdout' },
    ]);
  });

  it('cuts each stream by itself, across chunks, and decodes as asked', async () => {
    const lines = Array.from({ length: 30_000 }, (_, n) => (n % 7 ? `${n} \u20ac\u{1f600}` : ''));
    const all = await consume(
      linesOf('all=$(cat); echo "$all" & echo "$all" >&2; wait', [], { input: lines.join('\r\n') + '\n' }).pipe(
        toArray(),
      ),
    );
    for (const name of ['stdout', 'stderr'])
      expect(all.filter(({ from }) => from === name).map(({ text }) => text)).toEqual(lines);
    const input = Buffer.from('caf\u00e9\nna\u00efve', 'latin1');
    expect(await consume(texts(execLines('cat', [], { input, encoding: 'latin1' })))).toEqual([
      'caf\u00e9',
      'na\u00efve',
    ]);
    expect(await consume(texts(execLines('true')))).toEqual([]);
  });

  it('gives all the lines of a program that fails, and then an error with the end of its output', async () => {
    let count = 0;
    const failing = linesOf('seq 100000; printf why >&2; exit 3').pipe(forEach(() => void count++));
    const error = await consume(errorOf(failing));
    expect(error).toBeInstanceOf(ExecError);
    expect(error).toMatchObject({ message: 'execLines: sh exited with code 3: why', stderr: 'why', exitCode: 3 });
    expect([count, error.stdout.length, error.stdout.slice(-8)]).toEqual([100_001, 65_536, '\n100000\n']);
    expect(await consume(errorOf(texts(execLines('senders-no-such-program'))))).toMatchObject({ code: 'ENOENT' });
  });

  it('limits a line, and not the whole', async () => {
    expect(await consume(texts(execLines('seq', ['999'], { maxBuffer: 3 })))).toHaveLength(999);
    const register = makeRegister();
    const endless = linesOf('echo $$ >>"$1"; echo ok; exec cat /dev/zero', [register.path], { maxBuffer: 1000 });
    const error = await consume(errorOf(texts(endless)));
    expect(error).toBeInstanceOf(RangeError);
    expect([error.message, register.running()]).toEqual([
      expect.stringMatching(/line 2 of sh's stdout .*maxBuffer/),
      [],
    ]);
  });

  it('holds the program back for a slow reader, and loses nothing', async () => {
    const register = makeRegister();
    const written = () => Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${register.pids()[0]}/io`, 'utf8'))[1]);
    let [last, rounds, ahead, count] = [0, 0, 0, 0];
    const isStalled = () => ((rounds = written() === last ? rounds + 1 : 0), (last = written()), rounds > 25);
    const stall = once(isStalled).pipe(then(() => void (ahead = last)));
    const flood = linesOf('echo $$ >>"$1"; exec seq -f %099g 100000', [register.path]);
    await consume(flood.pipe(forEach(() => (count++ === 0 ? stall : undefined))));
    expect(count).toBe(100_000);
    expect(ahead).toBeLessThan(2_000_000);
  });

  it('keeps the last lines of a program that has long exited, though a daemon holds its output', async () => {
    const register = makeRegister();
    const lines = linesOf('sleep 100 & echo $! >>"$1"; seq 20000', [register.path]);
    const seen = [];
    await consume(lines.pipe(forEach(({ text }) => (seen.push(text) === 1 ? sleep(250) : undefined))));
    expect([seen.length, seen.at(-1), register.running().length]).toEqual([20_000, '20000', 1]);
  });

  it.each([
    ['has had enough', (lines) => lines.pipe(take(1), toArray()), 'It gave a value.'],
    ['fails', (lines) => lines.pipe(forEach(() => justError('mine'))), 'mine'],
  ])('ends the family when its reader %s', async (_, read, outcome) => {
    const register = makeRegister();
    const script = `(until [ "$(wc -l <"$1")" = 5 ]; do sleep 0.01; done; exec yes) & ${FAMILY}`;
    expect(await consume(errorOf(read(linesOf(script, [register.path], { killAfter: 50 }))))).toBe(outcome);
    expect([register.pids().length, register.running()]).toEqual([5, []]);
  });

  it('ends the family at a stop, and drops a line that was cut short', async () => {
    const register = makeRegister();
    const seen = [];
    const lines = linesOf(`printf half; ${FAMILY}`, [register.path], { killAfter: 50 });
    const reading = lines.pipe(
      forEach((line) => void seen.push(line)),
      stopWhen(register.reaches(5)),
    );
    await expect(consume(reading)).rejects.toThrow(StoppedError);
    expect([seen, register.running()]).toEqual([[], []]);
  });

  it('reports a failure that its reader did not get as far as', async () => {
    const register = makeRegister();
    const suppressed = [];
    const hasEnded = once(() => register.running().length === 0);
    const slow = linesOf('echo $$ >>"$1"; echo a; echo b; exit 3', [register.path]).pipe(
      forEach(() =>
        hasEnded.pipe(
          letValue(() => sleep(300)),
          letValue(() => justError('mine')),
        ),
      ),
    );
    expect(await consume(errorOf(slow), { onSuppressed: (errors) => suppressed.push(...errors) })).toBe('mine');
    expect(suppressed).toMatchObject([{ exitCode: 3 }]);
  });

  it('merges the lines of programs that run side by side, and can be run again', async () => {
    const both = execLines('seq', ['1000']).pipe(
      merge(execLines('seq', ['2000'])),
      reduce((sum, { text }) => sum + Number(text), 0),
    );
    expect([await consume(both), await consume(both)]).toEqual([2_501_500, 2_501_500]);
  });
});

describe.runIf(isLinux)('execLines', () => {
  it('ends its program when a for await loop is left', async () => {
    const register = makeRegister();
    for await (const { text } of linesOf('echo $$ >>"$1"; exec yes', [register.path])) if (text === 'y') break;
    expect([register.pids().length, register.running()]).toEqual([1, []]);
  });

  it('starts nothing after a stop', async () => {
    const register = makeRegister();
    const early = observe(texts(execLines('touch', ['made'], { cwd: register.folder })), {}, stoppedSource());
    expect([await early.done, await run(texts(execLines('true'))), register.has('made')]).toEqual([stopped, [], false]);
  });

  it('refuses bytes, and what exec refuses, in its own name', () => {
    expect(() => execLines('ls', [], { encoding: 'buffer' })).toThrow('execLines: lines are text');
    expect(() => execLines('ls', '-l')).toThrow(/^execLines: expected a list of arguments/);
  });
});
