// Every shell block and inline command can be pasted into bash and zsh. Interactive zsh takes a comment for arguments
// and refuses a glob that matches nothing, and both shells expand `!`.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { makeScratchFolder } from '../support/child.js';
import { describeWith } from '../support/describe-with.js';
import { root } from '../support/entry-points.js';
import { isPosix } from '../support/system.js';
import { inlineCommandsOf, PROGRAMS, readPage, shellBlocksOf } from './shell-lines.js';

const pagesUnder = (folder: string) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const pages = ['README.md', ...pagesUnder('docs'), ...pagesUnder('examples')].map(readPage);
const commands = [...new Set(pages.flatMap((page) => [...shellBlocksOf(page), ...inlineCommandsOf(page)]))];

function isUnfit(command: string) {
  const expanded = command.replace(/'[^']*'/g, "''").replace(/\$!$/gm, '');
  const bare = expanded.replace(/"[^"]*"/g, '""');
  const placeholder = /<\w[^>]*>|\.{3}|(?<!\S)[A-Z]{2,}(?![\w=])/;
  return expanded.includes('!') || /[#[\]?*]|^\$ /m.test(bare) || placeholder.test(bare);
}

/** Gives, for each command, the calls that it made and its status. Each program is a function that notes its call. */
async function paste(shell: string[], lines: string[]) {
  const cwd = makeScratchFolder('shell');
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  mkdirSync(join(cwd, 'temp'));
  const log = join(cwd, 'calls');
  writeFileSync(log, '');
  const input = [
    // No real program can be found.
    'PATH=$HOME',
    `note() { printf '%s\\n' "$turn $(printf '<%s>' "$@")" >>"$HOME/calls"; }`,
    ...PROGRAMS.map((name) => `${name}() { note ${name} "$@"; }`),
    ...lines.flatMap((line, turn) => [`turn=${turn}`, line, 'note status $?', 'wait']),
    'exit\n',
  ];
  // In a session of its own, an interactive shell cannot take over the developer's terminal.
  const child = spawn(shell[0], shell.slice(1), {
    cwd,
    env: { PATH: process.env.PATH, HOME: cwd },
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    timeout: 20_000,
    killSignal: 'SIGKILL',
  });
  child.stdin.end(input.join('\n'));
  await once(child, 'close');
  const calls = readFileSync(log, 'utf8')
    .replaceAll(cwd, '.')
    .replace(/(<kill>.*)<\d+>/g, '$1<pid>')
    .split('\n');
  // The parts of a pipeline run in any order.
  return lines.map((line, turn) => ({ line, calls: calls.filter((call) => call.startsWith(`${turn} `)).sort() }));
}

const AS_A_SCRIPT = ['bash', '--norc'];
const BASH = ['bash', '--norc', '-i'];
const ZSH = ['zsh', '-f', '-i'];

it('no command has a comment, a placeholder, a bare glob or a history expansion', () => {
  expect(commands).toEqual(expect.arrayContaining(['npm ci && npm start\nnpm ci && npm test', 'npm run lint']));
  expect(commands.filter(isUnfit)).toEqual([]);
});

it.each(['a # b', '# a', 'a [b]', 'a b?c', 'a *.js', 'a "b!c"', 'a DIR', 'a FILE.png', 'a <file>', 'a b...', '$ a'])(
  '%s is found unfit',
  (command) => expect(isUnfit(command)).toBe(true),
);

describe.runIf(isPosix)('pasted', () => {
  it('into bash, each command calls known programs, as it would in a script', async () => {
    const pasted = await paste(BASH, commands);
    expect(pasted).toEqual(await paste(AS_A_SCRIPT, commands));
    const hasRun = ({ calls }) => calls.length > 1 && calls.some((call) => call.endsWith('<status><0>'));
    expect(pasted.filter((each) => !hasRun(each))).toEqual([]);
  });

  describeWith('zsh', spawnSync('zsh', ['--version']).status === 0, 'into zsh', () => {
    it('each command hands over the same arguments as in bash', async () => {
      expect(await paste(ZSH, commands)).toEqual(await paste(BASH, commands));
    });

    it.each(['npm test # all', 'npm start -- [DIR]', 'curl a?b'])('%s is seen to differ', async (line) => {
      expect(await paste(ZSH, [line])).not.toEqual(await paste(BASH, [line]));
    });
  });
});
