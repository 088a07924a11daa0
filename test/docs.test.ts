// Runs every `js` and `ts` code block of README.md and docs/*.md, and type-checks the `ts` ones. Does the same
// for the `@example` that every export must have.
//
// - A block is a whole ES module with its own imports. It runs in its own process, against dist, and must exit
//   by itself with code 0. Fence what is not a program (a signature, say) as `text`.
// - `// prints: TEXT`, after a statement or on its own line, is one line of standard output. A block's output
//   must be exactly its `prints` lines, in the order they are written.
// - `// warns: TEXT` is something that standard error must contain. Without one, standard error must be empty.
// - A block whose first line is only a file name, such as `// math.js`, is not run but saved under that name for
//   the other blocks of its page, which also run in that folder. `// math.ts` is imported as './math.js'.
// - A block that gives `exec` a program's name, or calls `process.kill`, is not run on Windows.
// - A mistake shown on purpose takes `// @ts-expect-error`, so the compiler confirms it.
//
// An `@example` is a `ts` block that may use, with no import, the exports of `senders` and of its own entry point. All
// run in one process, so each must leave nothing running and change nothing global. What they print is not checked.
// docs/reference repeats those examples, so only its links are checked.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { anchorsOf } from './docs/anchors.js';
import { lintWithEveryRule, presetHas } from './docs/lint.js';
import { asJavaScript, makeProject, typeCheck } from './docs/project.js';
import { readTsdoc } from './docs/tsdoc.js';
import { runScript } from './support/child.js';
import { root } from './support/entry-points.js';
import { isPosix } from './support/system.js';

const FENCED = /^(?<indent> *)(?<fence>`{3,})(?<tag>\w*).*\n(?<body>[^]*?)^ *\k<fence> *$/gm;
const EXTENSIONS = { js: 'js', javascript: 'js', ts: 'ts', typescript: 'ts' };

function blocksOf(page: string, markdown: string) {
  return [...markdown.matchAll(FENCED)].flatMap(({ index, groups: { indent, tag, body } }) => {
    if (!Object.hasOwn(EXTENSIONS, tag)) return [];
    const line = markdown.slice(0, index).split('\n').length;
    const code = body.replace(new RegExp(`^${indent}`, 'gm'), '');
    const savedAs = /^\/\/ ([\w-]+\.[jt]s)\n/.exec(code)?.[1];
    const comments = (word) => [...code.matchAll(new RegExp(`// ${word}: ?(.*)`, 'g'))].map((match) => match[1]);
    return {
      where: `${page}:${line}`,
      file: join(page, savedAs ?? `line-${line}.${EXTENSIONS[tag]}`),
      // Padded, so that a line number in an error is the page's own.
      code: '\n'.repeat(line) + code,
      runs: !savedAs,
      prints: comments('prints'),
      warns: comments('warns'),
    };
  });
}

const pagesIn = (folder: string) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `${folder}/${name}`);
const pages = ['README.md', ...pagesIn('docs')];
const textOf = (page: string) => readFileSync(join(root, page), 'utf8').replaceAll('\r', '');
const blocks = pages.flatMap((page) => blocksOf(page, textOf(page)));
const { exported, examples } = readTsdoc();

const runsHere = ({ code }) => isPosix || !/\bexec\('|\bprocess\.kill\(/.test(code);

const proseOf = (page: string) => textOf(page).replace(FENCED, '');

function brokenLinksOf(page: string) {
  const withoutCode = proseOf(page).replace(/`[^`\n]*`/g, '');
  const links = [...withoutCode.matchAll(/\]\((?!\w+:)([^)]+)/g)].map((match) => match[1]);
  return [...new Set(links)].filter((link) => {
    const [file, anchor] = link.split('#');
    const target = file ? join(dirname(page), file) : page;
    if (!existsSync(join(root, target))) return true;
    if (anchor === undefined || !target.endsWith('.md')) return false;
    const headings = [...proseOf(target).matchAll(/^#+ (.*)/gm)].map((match) => match[1]);
    return !anchorsOf(headings).includes(anchor);
  });
}

describe.concurrent('the documentation', () => {
  let folder: string;

  beforeAll(() => {
    folder = makeProject([...blocks, ...examples]);
  });

  afterAll(() => rmSync(folder, { recursive: true }));

  it('type-checks', async () => {
    const files = [...blocks, ...examples].map(({ file }) => file).filter((file) => file.endsWith('.ts'));
    expect(await typeCheck(folder, files)).toMatchObject({ stdout: '', code: 0 });
  }, 120_000);

  it('has a summary and an example for every export', () => {
    expect(exported.map(({ name }) => name)).toEqual(expect.arrayContaining(['just', 'Sender', 'WorkerPool']));
    expect(exported.filter(({ complete }) => !complete).map(({ specifier, name }) => `${specifier}: ${name}`)).toEqual(
      [],
    );
  });

  it('runs the examples of the exports', async () => {
    const files = examples.filter(runsHere).map(({ file }) => asJavaScript(file));
    // Each is announced first, so that the output of one that hangs or crashes ends with its name.
    const main = `
      for (const file of ${JSON.stringify(files)}) {
        console.log('example', file);
        await import('./' + file).catch((error) => console.error(file, error));
      }`;
    writeFileSync(join(folder, 'examples.js'), main);
    const { stdout, stderr, code } = await runScript(join(folder, 'examples.js'), { cwd: folder, timeout: 100_000 });
    expect({ stderr, code }, stdout.slice(-200)).toEqual({ stderr: '', code: 0 });
    expect(stdout.match(/^example /gm)).toHaveLength(files.length);
  }, 120_000);

  it.each([...pages, ...pagesIn('docs/reference')])('%s links to files and headings that exist', (page) => {
    expect(brokenLinksOf(page)).toEqual([]);
  });

  it.for(blocks.filter(({ runs }) => runs))('runs $where', async (block, { skip }) => {
    skip(!runsHere(block), 'needs POSIX');
    const { file, prints, warns } = block;
    const path = join(folder, asJavaScript(file));
    const options = { cwd: dirname(path), nodeArgs: ['--enable-source-maps'] };
    const { stdout, stderr, code } = await runScript(path, options);
    expect(code, stderr).toBe(0);
    expect(stdout).toBe(prints.map((line) => `${line}\n`).join(''));
    if (warns.length === 0) expect(stderr).toBe('');
    for (const warning of warns) expect(stderr).toContain(warning);
  });

  it("shows in the README that Promise.all leaves a failure's sibling running, and a scope does not", async () => {
    const versions = blocks.filter(({ where, code }) => where.startsWith('README.md') && code.includes('loadAll'));
    const [senders, promises] = await Promise.all(
      versions.map(async ({ file }) => {
        const args = [join(folder, asJavaScript(file))];
        const { stdout, stderr, code } = await runScript(new URL('./docs/load-all.js', import.meta.url), { args });
        expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
        return JSON.parse(stdout);
      }),
    );
    // The examples' timeout is 5,000 ms, and a timer may fire a little early.
    const nearTimeout = 4900;
    for (const { success, failure, timeout } of [promises, senders]) {
      expect([success.result, failure.result, timeout.result]).toEqual([['/a', '/b'], 'TypeError', 'TimeoutError']);
      expect(failure.settledAt).toBeLessThan(nearTimeout);
      expect(timeout.cancelledAt).toBeGreaterThan(nearTimeout);
    }
    expect(promises.failure.cancelledAt).toBeGreaterThan(nearTimeout);
    expect(senders.failure.cancelledAt).toBeLessThan(nearTimeout);
  });

  it('names the lint rule that catches an awaited sender, and is right that none catches a dropped one', async () => {
    const rule = '@typescript-eslint/await-thenable';
    expect(proseOf('docs/translation.md')).toContain(rule);
    expect([presetHas('recommendedTypeChecked', rule), presetHas('recommended', rule)]).toEqual([true, false]);

    const { code } = blocks.find(({ where, code }) => where.includes('translation') && code.includes('await save;'));
    expect(await lintWithEveryRule(code)).toEqual([
      [rule, expect.stringContaining('await save;')],
      [rule, expect.stringContaining('await Promise.all([save]);')],
    ]);
  }, 120_000);
});

it('finds the code blocks of a page and what they expect', () => {
  const markdown = [
    ...['```sh', 'npm test', '```'],
    ...['```js', '// math.js', 'export {};', '```'],
    ...['- In a list:', '  ```ts', '  f(); // prints: 1', '  // prints: 2', '  // warns: careful', '  ```'],
  ].join('\n');
  expect(blocksOf('a.md', markdown)).toMatchObject([
    { where: 'a.md:4', file: join('a.md', 'math.js'), runs: false },
    { where: 'a.md:9', file: join('a.md', 'line-9.ts'), runs: true, prints: ['1', '2'], warns: ['careful'] },
  ]);
});

it('names the anchors of headings as GitHub does', () => {
  expect(anchorsOf(['`Sequence`', 'sequence', "C++'s when_all, in I/O"])).toEqual([
    'sequence',
    'sequence-1',
    'cs-when_all-in-io',
  ]);
});
