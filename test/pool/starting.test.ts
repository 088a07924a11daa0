// Each way of starting, in a project of its own outside the checkout, which has only the tools that it names.
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runCommand } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { nodeOfVersion } from '../support/node-version.js';
import { isPosix } from '../support/system.js';

const home = mkdtempSync(join(tmpdir(), 'senders-starting-'));
let strippingNode;

function link(folder, name) {
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
}

beforeAll(() => {
  for (const name of ['dist', 'package.json']) {
    cpSync(join(root, name), join(home, 'node_modules', 'senders', name), { recursive: true });
  }
  link(home, 'tslib');
  strippingNode = process.features.typescript ? process.execPath : nodeOfVersion(24);
}, 120_000);

afterAll(() => rmSync(home, { recursive: true }));

function project(files, tools = [], name = 'app-') {
  const folder = mkdtempSync(join(home, name));
  for (const [path, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  for (const tool of tools) link(folder, tool);
  return folder;
}

const program = (module) => `
  import { just, on, portable, portableModule, syncWait, then } from 'senders';
  import { WorkerPool } from 'senders/pool';
  const math = portableModule(${module});
  const addOne = portable(([n, isMainThread]) => {
    const next = (x) => x + 1;
    return [next(n), isMainThread].join();
  });
  const result = syncWait(on(new WorkerPool({ threads: 1 }), just(21).pipe(then(math.double), then(addOne))));`;
const main = (file) => `${program(`new URL('./${file}', import.meta.url)`)} console.log(result);`;

const plain = `
  import { isMainThread } from 'node:worker_threads';
  import { currentStopToken } from 'senders';
  export const double = (x) => [currentStopToken().stopRequested ? 0 : x * 2, isMainThread];`;
const erasable = { 'math.ts': plain.replace('(x)', '(x: number)') };
const wholeLanguage = {
  'math.ts': `import { Count, Factor } from './factor.js'; ${plain.replace('(x)', '(x: Count)').replace('* 2', '* Factor.Two')}`,
  'factor.ts': 'export enum Factor { Two = 2 } export type Count = number;',
};

async function expectAnswer(cwd, args, node = process.execPath, env?) {
  const { stdout, stderr, code } = await runCommand(node, args, { cwd, env });
  expect({ stdout, code }, stderr).toEqual({ stdout: '43,false\n', code: 0 });
}

describe.concurrent('the pool starts', () => {
  test.each([
    ['its command', ['node_modules/tsx/dist/cli.mjs', 'main.ts'], 'math.js'],
    ['--import', ['--import', 'tsx', 'main.ts'], 'math.ts'],
  ])('a TypeScript module under tsx, by %s', async (_, args, file) => {
    await expectAnswer(project({ ...wholeLanguage, 'main.ts': main(file) }, ['tsx'], 'a b é-'), args);
  });

  test('a TypeScript module under Vitest, with no other tool installed', async () => {
    const spec = `${program("new URL('./math.js', import.meta.url)")}
      import { expect, test } from 'vitest';
      test('on the pool', () => expect(result).toBe('43,false'));`;
    const cwd = project({ ...wholeLanguage, 'a.test.ts': spec }, ['vitest']);
    const options = { cwd, env: { NO_COLOR: '1', NODE_PATH: undefined } };
    const { stdout, stderr, code } = await runCommand(
      process.execPath,
      ['node_modules/vitest/vitest.mjs', 'run'],
      options,
    );
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/Tests +1 passed/);
  });

  test("a TypeScript module under Node's type stripping", async () => {
    await expectAnswer(project({ ...erasable, 'main.ts': main('math.js') }, [], 'a #é-'), ['main.ts'], strippingNode);
  });

  test('TypeScript that type stripping cannot load, through tsx', async () => {
    await expectAnswer(project({ ...wholeLanguage, 'main.ts': main('math.ts') }, ['tsx']), ['main.ts'], strippingNode);
  });

  test('no TypeScript that nothing can load, and says what to install', async () => {
    const cwd = project({ ...wholeLanguage, 'main.js': main('math.ts') });
    const { stderr } = await runCommand(process.execPath, ['main.js'], { cwd });
    expect(stderr).toMatch(/NotPortableError: portableModule: .*math\.ts failed to load.*install tsx/);
  });

  test.each(['esm', 'cjs'])('in an app that esbuild has bundled and minified, as %s', async (format) => {
    const entry = format === 'esm' ? main('math.js') : `${program("__dirname + '/math.js'")} console.log(result);`;
    const source = project({ 'main.js': entry, 'math.js': plain });
    // Deployed where there is no node_modules at all.
    const outdir = mkdtempSync(join(tmpdir(), 'senders-bundle-'));
    try {
      const options = { bundle: true, minify: true, platform: 'node', format, outdir };
      await build({ ...options, absWorkingDir: source, entryPoints: ['main.js', 'math.js'], logLevel: 'error' });
      writeFileSync(join(outdir, 'package.json'), JSON.stringify({ type: format === 'esm' ? 'module' : 'commonjs' }));
      await expectAnswer(outdir, ['main.js']);
    } finally {
      rmSync(outdir, { recursive: true });
    }
  });

  test('no function that a bundler has tied to a renamed helper, and names the helper', async () => {
    const cwd = project({ 'main.js': main('math.js'), 'math.js': plain });
    const options = { bundle: true, minify: true, keepNames: true, platform: 'node', format: 'esm' };
    await build({ ...options, absWorkingDir: cwd, entryPoints: ['main.js'], outfile: 'out.js' });
    const { stderr } = await runCommand(process.execPath, ['out.js'], { cwd });
    expect(stderr).toMatch(/NotPortableError: portable: .* uses `\w+`, which does not exist on the worker/);
  });

  test.each([
    [['--max-old-space-size=256', '--stack-size=900', '--expose-gc', '--title=app', 'main.js']],
    [['--enable-source-maps', '--unhandled-rejections=strict', '--require=node:os', '--import=node:fs', 'main.js']],
    [['--input-type=module', '--eval', main('math.js')]],
  ])('under flags: %#', async (args) => {
    const cwd = project({ 'main.js': main('math.js'), 'math.js': plain });
    await expectAnswer(cwd, args, process.execPath, { NODE_OPTIONS: '--max-old-space-size=300' });
    if (strippingNode !== process.execPath) await expectAnswer(cwd, args, strippingNode);
  });

  test.each(["new URL('./math.js', import.meta.url)", "process.cwd() + '/math.js'"])(
    'in a path with spaces, punctuation and accents, given %s',
    async (module) => {
      const files = { 'main.js': `${program(module)} console.log(result);`, 'math.js': plain };
      // Windows allows no question mark in a name.
      await expectAnswer(project(files, [], `my app #1 100% é${isPosix ? '?' : ''} 'x'-`), ['main.js']);
    },
  );
});
