// Checked with the real git, and an HTTP server on the loopback interface that stands for a bad remote.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runCommand, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';

const main = join(root, 'examples', 'script', 'main.js');
const git = (...args: string[]) => execFileSync('git', args, { encoding: 'utf8' });
const withoutGit = (stderr: string) => stderr.replace(/^git \(.*\.bundle\): .*\n/gm, '');

function setUp() {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'senders-script-')));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const scratch = join(cwd, 'scratch');
  mkdirSync(scratch);
  const options = { cwd, env: { TMPDIR: scratch, TEMP: scratch, no_proxy: '*' } };
  return {
    cwd,
    options,
    script: (...args: string[]) => runScript(main, { ...options, args }),
    leftovers: () => readdirSync(scratch),
    /** Gives its one commit. */
    repository(name: string) {
      const inIt = ['-C', join(cwd, name), '-c', 'user.name=test', '-c', 'user.email=test@example.com'];
      git('init', '--quiet', join(cwd, name));
      git(...inIt, 'commit', '--quiet', '--allow-empty', '--message', name);
      return git(...inIt, 'rev-parse', 'HEAD').trim();
    },
  };
}

/** Without a status it never answers. */
async function serve(status?: number) {
  const counts = { requests: 0, open: 0, mostOpen: 0 };
  const server = createServer((_, response) => {
    counts.requests++;
    counts.mostOpen = Math.max(counts.mostOpen, ++counts.open);
    response.on('close', () => counts.open--);
    if (status) response.writeHead(status).end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { counts, base: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe('examples/script', () => {
  it('has no await', () => {
    expect(readFileSync(main, 'utf8').replace(/\/\/.*/g, '')).not.toMatch(/\b(await|async)\b/);
  });

  it('makes a bundle of each repository, whatever its name, and leaves nothing else', async () => {
    const { cwd, script, repository, leftovers } = setUp();
    const names = ['plain', 'two words; $(true)', '-dash'];
    const commits = names.map(repository);
    const { stdout, stderr, code } = await script('--', 'out', ...names);
    const bundles = names.map((name) => join(cwd, 'out', `${name}.bundle`));
    expect([stdout.trim().split('\n').sort(), withoutGit(stderr), code]).toEqual([bundles.toSorted(), '', 0]);
    expect(bundles.map((bundle) => git('bundle', 'list-heads', bundle).slice(0, 40))).toEqual(commits);
    expect([readdirSync(join(cwd, 'out')).length, leftovers()]).toEqual([3, []]);
  });

  it('tries a failing one three times, keeps its last backup, goes on with the others and cleans up', async () => {
    const { cwd, script, repository, leftovers } = setUp();
    const { base, counts } = await serve(503);
    repository('good');
    mkdirSync(join(cwd, 'out'));
    writeFileSync(join(cwd, 'out', 'down.bundle'), 'the last');
    const { stderr, code } = await script('out', `${base}/down.git`, 'good');
    expect(withoutGit(stderr)).toMatch(/^http:.*down\.git: execLines: git exited with code 128: [^]*503/);
    expect([code, counts.requests, leftovers()]).toEqual([1, 3, []]);
    expect(readdirSync(join(cwd, 'out'))).toEqual(['down.bundle', 'good.bundle']);
    expect(readFileSync(join(cwd, 'out', 'down.bundle'), 'utf8')).toBe('the last');
  });

  it("shows git's output while git runs, each line with its name", async () => {
    const { options } = setUp();
    const { base } = await serve();
    const env = { ...process.env, ...options.env, LC_ALL: 'C' };
    const script = spawn(process.execPath, [main, 'out', `${base}/stuck`], { ...options, env });
    const [text] = await once(script.stderr.setEncoding('utf8'), 'data');
    script.kill();
    await once(script, 'close');
    expect(text).toMatch(/^git \(stuck\.bundle\): Cloning into .*\n$/);
  });

  it("gives up on a server that never answers, and ends git's own children", async () => {
    const { script, leftovers } = setUp();
    const { base, counts } = await serve();
    const { stderr, code } = await script(
      '--jobs',
      '2',
      '--timeout',
      '400',
      'out',
      ...['a', 'b', 'c'].map((name) => `${base}/${name}`),
    );
    expect(withoutGit(stderr)).toMatch(/^(http:.*400 ms.*\n){3}$/);
    expect([code, counts.mostOpen, leftovers()]).toEqual([1, 2, []]);
    await until(() => counts.open === 0);
  });

  it.runIf(isLinux)('shows its progress on a terminal', async () => {
    const { options, repository } = setUp();
    ['a', 'b'].forEach(repository);
    const env = { ...options.env, NODE: process.execPath, MAIN: main };
    const args = ['--quiet', '--return', '--command', '"$NODE" "$MAIN" --jobs 1 out a b', '/dev/null'];
    const { stdout, code } = await runCommand('script', args, { ...options, env });
    expect(stdout).toMatch(/\[0\/2\] a\.bundle[^]*out\/a\.bundle\r\n[^]*\[1\/2\] b\.bundle[^]*out\/b\.bundle\r\n$/);
    expect(code).toBe(0);
  });

  it('says so when git is missing', async () => {
    const { options } = setUp();
    const { stderr, code } = await runScript(main, { ...options, env: { PATH: options.cwd }, args: ['out', 'a'] });
    expect([stderr, code]).toEqual([expect.stringMatching(/^a: execLines: cannot start git \(ENOENT\)/), 1]);
  });

  it.each([
    [['out'], 'at least one repository'],
    [['out', '.'], 'has no name'],
    [['out', 'x/a', 'y/a.git'], 'both be a.bundle'],
    [['--timeout', 'soon', 'out', 'a'], 'positive whole number'],
  ])('refuses the arguments %j', async (args, cause) => {
    expect(await setUp().script(...args)).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining(cause),
      code: 2,
    });
  });
});
