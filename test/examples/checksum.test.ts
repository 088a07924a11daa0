// Checked against GNU find, sort and sha256sum, on real files.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runCommand, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { hasRing } from '../support/ring.js';
import { isLinux, isPosix } from '../support/system.js';

const main = join(root, 'examples', 'checksum', 'main.js');

function makeTree(files: Record<string, string | Buffer>) {
  const tree = mkdtempSync(join(tmpdir(), 'checksum-'));
  onTestFinished(() => rmSync(tree, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(tree, name)), { recursive: true });
    writeFileSync(join(tree, name), content);
  }
  return tree;
}

const checksum = (cwd: string, ...args: string[]) => runScript(main, { cwd, args, encoding: 'latin1' });

function sha256sum(cwd: string, directory: string) {
  const script = 'find -H "$1" -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum --';
  return execFileSync('sh', ['-c', script, 'sh', directory], { cwd, encoding: 'latin1' });
}

async function expectAgreement(cwd: string, directory: string, lines: number) {
  const { stdout, stderr, code } = await checksum(cwd, directory);
  expect(code, stderr).toBe(0);
  expect(stdout).toBe(sha256sum(cwd, directory));
  expect(stdout.split('\n')).toHaveLength(lines + 1);
  return stderr;
}

describe.runIf(isLinux)('npm start', () => {
  it('checksums the installed TypeScript package by default', async () => {
    const result = await runCommand('npm', ['start', '--silent']);
    expect(result).toMatchObject({ stdout: sha256sum(root, 'node_modules/typescript'), stderr: '', code: 0 });
  });

  it("takes a directory relative to the user's own", async () => {
    const tree = makeTree({ 'inner/a': 'a' });
    const result = await runCommand('npm', ['--prefix', root, 'start', '--silent', '--', 'inner'], { cwd: tree });
    expect(result).toMatchObject({ stdout: sha256sum(tree, 'inner'), code: 0 });
  });
});

describe.runIf(isLinux)('checksum agrees with sha256sum', () => {
  it('on odd names, in byte order', async () => {
    const names = ['a/b', 'a.b', 'a0', 'B', '.hidden', '-', ' two  spaces ', 'new\nline', 'back\\slash/x', 'cr\r'];
    names.push('tab\t', '$(echo)*', 'caf\u00e9', 'cafe\u0301', '\uff5e', '\u{1f600}', '\ufeffmark');
    const tree = makeTree(Object.fromEntries(names.map((name) => [name, name])));
    const notUtf8 = Buffer.concat([Buffer.from(`${tree}/`), Buffer.from([0xff, 0xe9])]);
    mkdirSync(notUtf8);
    writeFileSync(Buffer.concat([notUtf8, Buffer.from([0x2f, 0x80])]), 'bytes');
    expect(await expectAgreement(tree, '.', names.length + 1)).toBe('');
  });

  it('on empty, binary and many-chunk files', async () => {
    const tree = makeTree({
      empty: '',
      utf16: Buffer.from('\ufeffa\r\nb', 'utf16le'),
      oneChunk: Buffer.alloc(256 * 1024, 'abc'),
      large: Buffer.alloc(1_000_003, 'abcdefg'),
    });
    truncateSync(join(tree, 'large'), 20_000_001);
    await expectAgreement(tree, tree, 4);
  });

  it.each(['inner/', 'link', 'inner/a'])('given %s', async (directory) => {
    const tree = makeTree({ 'inner/a': 'a' });
    symlinkSync('inner', join(tree, 'link'));
    await expectAgreement(tree, directory, 1);
  });

  it('and names the links and pipes it passes over', async () => {
    const tree = makeTree({ file: 'a' });
    symlinkSync('.', join(tree, 'loop'));
    symlinkSync('nowhere', join(tree, 'dangling'));
    execFileSync('mkfifo', [join(tree, 'pipe')]);
    expect((await expectAgreement(tree, '.', 1)).trim().split('\n').sort()).toEqual([
      'checksum: "./dangling": skipped, because it is a symbolic link',
      'checksum: "./loop": skipped, because it is a symbolic link',
      'checksum: "./pipe": skipped, because it is a named pipe',
    ]);
  });
});

describe('checksum', () => {
  it('prints nothing for an empty directory', async () => {
    expect(await checksum(makeTree({}), '.')).toMatchObject({ stdout: '', stderr: '', code: 0 });
  });

  it('fails on a missing directory', async () => {
    const stderr = 'checksum: "absent": cannot read: no such file or directory\n';
    expect(await checksum(makeTree({}), 'absent')).toMatchObject({ stdout: '', stderr, code: 1 });
  });

  it.runIf(isLinux)('names what it may not read, hashes the rest and fails', async () => {
    const tree = makeTree({ 'open/a': 'a', secret: 'b' });
    chmodSync(join(tree, 'secret'), 0);
    mkdirSync(join(tree, 'closed'), { mode: 0 });
    onTestFinished(() => chmodSync(join(tree, 'closed'), 0o700));
    // Root reads anything, unless the child gives that right up.
    const unprivileged = process.getuid() === 0 ? ['setpriv', '--inh-caps=-all', '--bounding-set=-all'] : [];
    const [command, ...args] = [...unprivileged, process.execPath, main, '.'];
    expect(await runCommand(command, args, { cwd: tree })).toMatchObject({
      stdout: sha256sum(tree, './open'),
      stderr:
        'checksum: "./closed": cannot read: permission denied\nchecksum: "./secret": cannot read: permission denied\n',
      code: 1,
    });
  });

  describe('with a long list', () => {
    const inShell = (script: string, ...args: string[]) => {
      const names = Array.from({ length: 400 }, (_, index) => `tree/${'n'.repeat(200)}${index}`);
      const cwd = makeTree(Object.fromEntries(names.map((name) => [name, ''])));
      return runCommand('bash', ['-c', script, 'bash', process.execPath, main, ...args], { cwd });
    };

    it.runIf(isLinux).each([
      ['fits only in part', 'ulimit -f 4; "$@" >sums', 'tree', 'EFBIG'],
      ['fits only in part after what is there', 'ulimit -f 1; printf %1000s >sums; "$@" >>sums', '--help', 'EFBIG'],
      ['does not fit at all', '"$@" >/dev/full', 'tree', 'ENOSPC'],
    ])('fails if its output %s', async (_, script, argument, problem) => {
      const stderr = expect.stringMatching(`^checksum: cannot write the output: ${problem}.*\n$`);
      expect(await inShell(script, argument)).toMatchObject({ stderr, code: 1 });
    });

    it.runIf(isLinux)('writes more than a pipe holds', async () => {
      const result = await inShell('set -o pipefail; "$@" | wc -l', 'tree');
      expect(result).toMatchObject({ stdout: '400\n', stderr: '', code: 0 });
    });

    it.runIf(isPosix)('fails without a message if the reader leaves', async () => {
      expect(await inShell('set -o pipefail; "$@" | true', 'tree')).toMatchObject({ stderr: '', code: 1 });
    });
  });

  it.each([[['a', 'b']], [['--fast']]])('shows its usage for %j', async (args) => {
    expect(await checksum(root, ...args)).toMatchObject({ stderr: expect.stringContaining('Usage:'), code: 2 });
  });

  it.runIf(isLinux)('shows progress when stderr is a terminal, and keeps it out of stdout', async () => {
    const tree = makeTree({ 'inner/a': 'a', 'inner/b': 'b' });
    const env = { NODE: process.execPath, MAIN: main, SHELL: '/bin/sh' };
    const terminal = await runCommand('script', ['-qec', '"$NODE" "$MAIN" inner >sums', '/dev/null'], {
      cwd: tree,
      env,
    });
    expect(terminal).toMatchObject({ stdout: expect.stringContaining('checksum: 2 of 2 files\r\x1b[K'), code: 0 });
    expect(terminal.stdout).toContain(`back end is '${hasRing ? 'kernel' : 'threads'}'`);
    const verdict = await runCommand('sha256sum', ['--check', '--strict', 'sums'], { cwd: tree, env: { LC_ALL: 'C' } });
    expect(verdict).toMatchObject({ stdout: 'inner/a: OK\ninner/b: OK\n', code: 0 });
  });
});
