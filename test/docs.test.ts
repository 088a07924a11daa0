// Runs every `js` and `ts` code block of README.md and docs/*.md, and type-checks the `ts` ones.
//
// - A block is a whole ES module with its own imports. It runs in its own process, against dist, and must exit
//   by itself with code 0. Fence what is not a program (a signature, say) as `text`.
// - `// prints: TEXT`, after a statement or on its own line, is one line of standard output. A block's output
//   must be exactly its `prints` lines, in the order they are written.
// - `// warns: TEXT` is something that standard error must contain. Without one, standard error must be empty.
// - A block whose first line is only a file name, such as `// math.js`, is not run but saved under that name for
//   the other blocks of its page, which also run in that folder. `// math.ts` is imported as './math.js'.
// - A mistake shown on purpose takes `// @ts-expect-error`, so the compiler confirms it.
import { transformSync } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { makeScratchFolder, runScript } from './support/child.js';
import { root } from './support/entry-points.js';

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

const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
const blocks = pages.flatMap((page) => blocksOf(page, readFileSync(join(root, page), 'utf8').replaceAll('\r', '')));
const asJavaScript = (file: string) => file.replace(/\.ts$/, '.js');

describe.concurrent('the documentation', () => {
  let folder: string;

  beforeAll(() => {
    folder = makeScratchFolder('docs');
    for (const { file, code } of blocks) {
      const path = join(folder, file);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, code, { flag: 'wx' });
      if (!file.endsWith('.ts')) continue;
      const compiled = transformSync(code, { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile: path });
      writeFileSync(asJavaScript(path), compiled.code, { flag: 'wx' });
    }
  });

  afterAll(() => rmSync(folder, { recursive: true }));

  it('type-checks', async () => {
    const compilerOptions = {
      strict: true,
      noEmit: true,
      allowJs: true,
      skipLibCheck: true,
      target: 'ES2022',
      lib: ['ES2024', 'ESNext.Disposable'],
      module: 'NodeNext',
      moduleDetection: 'force',
      types: ['node'],
    };
    const files = blocks.map(({ file }) => file).filter((file) => file.endsWith('.ts'));
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
    expect(await runScript(tsc, { cwd: folder, timeout: 100_000 })).toMatchObject({ stdout: '', code: 0 });
  }, 120_000);

  it.each(blocks.filter(({ runs }) => runs))('runs $where', async ({ file, prints, warns }) => {
    const path = join(folder, asJavaScript(file));
    const options = { cwd: dirname(path), nodeArgs: ['--enable-source-maps'] };
    const { stdout, stderr, code } = await runScript(path, options);
    expect(code, stderr).toBe(0);
    expect(stdout).toBe(prints.map((line) => `${line}\n`).join(''));
    if (warns.length === 0) expect(stderr).toBe('');
    for (const warning of warns) expect(stderr).toContain(warning);
  });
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
