import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { runCommand, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { isLinux, isPosix } from '../support/system.js';
import { until } from '../support/until.js';

const main = join(root, 'examples', 'import', 'main.js');
const rows = (count: number) => Array.from({ length: count }, (_, id) => `{"id":${id},"name":"Zoë"}\n`).join('');

function setUp({ onTestFinished }, contents: string | Buffer) {
  const cwd = mkdtempSync(join(tmpdir(), 'senders-import-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  writeFileSync(join(cwd, 'in'), contents);
  return {
    cwd,
    script: (...args: string[]) => runScript(main, { cwd, args }),
    output: () => readFileSync(join(cwd, 'out'), 'utf8'),
  };
}

describe.concurrent('examples/import', () => {
  it('saves every row once and in order, though writes fail', async (context) => {
    const { script, output } = setUp(context, gzipSync(rows(5000)));
    const result = await script('--batch', '300', '--fail-every', '3', 'in', 'out');
    expect(result).toMatchObject({ stdout: 'Imported 5000 rows.\n', stderr: '', code: 0 });
    expect(output()).toBe(rows(5000));
  });

  it.for([
    ['with a mark, CRLF, empty lines and no last end', Buffer.from('\ufeff{"n":1}\r\n\r\n{"n":12345678901234567890}')],
    ['as UTF-16', Buffer.from('\ufeff{"n":1}\r\n{"n":12345678901234567890}\r\n', 'utf16le')],
  ])('reads a file saved %s', async ([, contents], context) => {
    const { script, output } = setUp(context, contents);
    expect((await script('in', 'out')).code).toBe(0);
    expect(output()).toBe('{"n":1}\n{"n":12345678901234567890}\n');
  });

  it.for([
    ['is no JSON', Buffer.from('{"id":'), /^in, line 26: .*JSON/],
    ['is no object', Buffer.from('[1]'), /^in, line 26: it is not a JSON object/],
    ['is no UTF-8', Buffer.from('{"name":"Zoë"}', 'latin1'), /^in, line 26: it is not valid UTF-8/],
    ['is too long', Buffer.alloc(9e6, 'x'), /line 26 is longer than/],
  ] as const)('names the first line that %s, and saves those before it', async ([, bad, message], context) => {
    const contents = Buffer.concat([Buffer.from(rows(25)), bad, Buffer.from(`\n${rows(10)}also bad\n`)]);
    const { script, output } = setUp(context, gzipSync(contents));
    const { stderr, code } = await script('--batch', '10', 'in', 'out');
    expect(stderr).toMatch(message);
    expect(stderr).toContain('Imported 25 rows, up to line 25. Go on with --skip 25.');
    expect([code, output()]).toEqual([1, rows(25)]);
  });

  it('saves only whole lines of a file that is cut off', async (context) => {
    const { script, output } = setUp(context, gzipSync(rows(20_000)).subarray(0, 20_000));
    const { stderr, code } = await script('in', 'out');
    const [, saved] = /^The gzip data is damaged.*\nImported ([1-9]\d*) rows/.exec(stderr);
    expect([code, output()]).toEqual([1, rows(Number(saved))]);
  });

  it('keeps nothing of a batch whose tries all fail', async (context) => {
    const { script, output } = setUp(context, rows(3));
    const { stderr, code } = await script('--fail-every', '1', 'in', 'out');
    expect([code, output(), stderr]).toEqual([1, '', expect.stringMatching(/^The store is busy.\nImported 0 rows/)]);
  });

  it.runIf(isPosix)('finishes the batch in hand on Ctrl-C, and goes on from where it says', async (context) => {
    const { cwd, script, output } = setUp(context, gzipSync(rows(50_000)));
    const child = spawn(process.execPath, [main, '--batch', '10', '--fail-every', '2', 'in', 'out'], { cwd });
    await until(() => existsSync(join(cwd, 'out')) && statSync(join(cwd, 'out')).size > 0);
    child.kill('SIGINT');
    const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'close')]);
    const [, saved] = /^Interrupted.\nImported (\d+0) rows, up to line \1. Go on with --skip \1.\n$/.exec(stderr);
    expect([code, output()]).toEqual([130, rows(Number(saved))]);
    expect((await script('--skip', saved, 'in', 'out')).code).toBe(0);
    expect(output()).toBe(rows(50_000));
  });

  it.runIf(isLinux)('shows its progress on a terminal', async (context) => {
    const { cwd } = setUp(context, gzipSync(rows(10)));
    const args = ['--quiet', '--return', '--command', '"$NODE" "$MAIN" in out', '/dev/null'];
    const { stdout } = await runCommand('script', args, { cwd, env: { NODE: process.execPath, MAIN: main } });
    expect(stdout).toMatch(/100% read, 10 rows saved[^]*Imported 10 rows/);
  });

  it('imports a file that is several times as large as its heap', async (context) => {
    const member = gzipSync(`{"note":"${'x'.repeat(500)}"}\n`.repeat(20_000));
    const { cwd } = setUp(context, Buffer.concat(Array(10).fill(member)));
    const result = await runScript(main, { cwd, args: ['in', 'out'], nodeArgs: ['--max-old-space-size=32'] });
    expect(result).toMatchObject({ stdout: 'Imported 200000 rows.\n', code: 0 });
  });

  it.for([
    [['in', 'kept'], /kept exists/],
    [['--skip', '0', 'in', 'in'], /is the file to import/],
    [['--skip', '1', 'in', 'out'], /no import to go on with/],
    [['--skip', '9', 'in', 'kept'], /has only 3 lines/],
    [['missing', 'out'], /ENOENT/],
    [['--batch', '0', 'in', 'out'], /--batch takes/],
  ] as const)('refuses %j', async ([args, message], context) => {
    const { cwd, script } = setUp(context, rows(3));
    writeFileSync(join(cwd, 'kept'), rows(1));
    const { stderr, code } = await script(...args);
    expect([stderr, code === 0, existsSync(join(cwd, 'out'))]).toEqual([expect.stringMatching(message), false, false]);
    expect(['in', 'kept'].map((name) => readFileSync(join(cwd, name), 'utf8'))).toEqual([rows(3), rows(1)]);
  });
});
