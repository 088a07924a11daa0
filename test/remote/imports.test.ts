// What a portable function loads on a worker, beside what it loads where it was written.
import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { portable, run } from 'senders';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { makeScratchFolder, runCommand, runScript } from '../support/child.js';
import { usePool } from '../support/pools.js';
import { writeFiles } from '../support/typescript-modules.js';

const folder = makeScratchFolder('imports');
const senders = JSON.stringify(new URL('../../dist/index.js', import.meta.url).href);
const start = `
  import { portable, run } from ${senders};
  import { WorkerPool } from ${senders.replace('index.js', 'pool/index.js')};
  const pool = new WorkerPool({ threads: 1 });`;
const sameText = `
  import { portable } from ${senders};
  export const marked = portable(async () => (await import('./name.js')).default);
  export const unmarked = async () => (await import('./name.js')).default.toUpperCase();
  export const mark = (fn) => portable(fn);`;

const files = {
  'package.json': JSON.stringify({ type: 'module', imports: { '#name': './name.js' } }),
  'node_modules/dual/package.json': JSON.stringify({ exports: { import: './a.mjs', require: './b.cjs' } }),
  'node_modules/dual/a.mjs': "export default 'imported';",
  'node_modules/dual/b.cjs': "module.exports = 'required';",
  'name.js': "export default 'top';",
  'data.json': '[1]',
  'a/name.js': "export default 'a';",
  'a/steps.js': sameText,
  'b/name.js': "export default 'b';",
  'b/steps.js': sameText,
  'b/common.cjs': `
    const { portable } = require(require('node:url').fileURLToPath(${senders}));
    exports.step = portable(() => [require('dual'), require('../data.json'), require('path').basename(__dirname)]);`,
  'main.js': `${start}
    import * as a from './a/steps.js';
    import * as b from './b/steps.js';
    import common from './b/common.cjs';
    const steps = {
      relative: async () => (await import('./name.js')).default,
      bare: async () => (await import('dual')).default,
      hash: async () => (await import /* here */ ('#name')).default,
      computed: async () => (await import(\`./\${'a'}/name.js\`)).default,
      json: async () => (await import('./data.json', { with: { type: 'json' } })).default,
      meta: () => [import.meta.url.split('/').pop(), import.meta.resolve('./a/name.js').split('/').at(-2)],
      text: () => ["import('x')", /import(.)/.source, { import(x) { return x; } }.import(1), \`import.meta\`],
      noRequire: () => typeof require,
      missing: () => import('./absent.js').catch((error) => error.code),
      sameTextA: a.marked,
      sameTextB: b.marked,
      markedByHelper: a.mark(async () => [(await import('./name.js')).default]),
      commonJs: common.step,
      definedElsewhere: a.unmarked,
    };
    const results = {};
    for (const [name, step] of Object.entries(steps)) {
      results[name] = [await step(), await run(pool.call(portable(step))).catch(String)];
    }
    console.log(JSON.stringify(results));`,
};

let results;
beforeAll(async () => {
  writeFiles(folder, files);
  const { stdout, stderr } = await runScript(join(folder, 'main.js'), { cwd: tmpdir() });
  expect(stdout, stderr).not.toBe('');
  results = JSON.parse(stdout);
});
afterAll(() => rmSync(folder, { recursive: true }));

test.each(
  Object.entries({
    relative: 'top',
    bare: 'imported',
    hash: 'top',
    computed: 'a',
    json: [1],
    meta: ['main.js', 'a'],
    text: ["import('x')", 'import(.)', 1, 'import.meta'],
    noRequire: 'undefined',
    missing: 'ERR_MODULE_NOT_FOUND',
    sameTextA: 'a',
    sameTextB: 'b',
    markedByHelper: ['top'],
    commonJs: ['required', [1], 'b'],
  }),
)('a function finds the same on a worker: %s', (name, value) => {
  expect(results[name]).toEqual([value, value]);
});

test('a function that is marked in another file than its own is refused, with the remedy', () => {
  expect(results.definedElsewhere).toEqual([
    'A',
    expect.stringMatching(/^NotPortableError: .*'\.\/name\.js'.*Call portable\(fn\) in the file that defines/),
  ]);
});

test('it is all the same under --frozen-intrinsics', async () => {
  const nodeArgs = ['--frozen-intrinsics'];
  const { stdout, stderr } = await runScript(join(folder, 'main.js'), { cwd: tmpdir(), nodeArgs });
  expect(stdout, stderr).toBe(`${JSON.stringify(results)}\n`);
});

test('code from --eval imports from the working directory', async () => {
  const code = `${start} console.log(await run(pool.call(portable(async () => (await import('./name.js')).default))));`;
  const { stdout } = await runCommand(process.execPath, ['--input-type=module', '-e', code], {
    cwd: join(folder, 'a'),
  });
  expect(stdout).toBe('a\n');
});

const { pool } = usePool();

test('a function that Vitest has rewritten imports files, packages and the library', async () => {
  const step = portable(async () => {
    const { just, run, then } = await import('senders');
    const { double } = await import('../pool/fixtures/work.js');
    const { VERSION } = await import('../../src/util/version.js');
    const { of } = await import('rxjs');
    return [await run(just(21).pipe(then(double))), typeof VERSION, typeof of, import.meta.url];
  });
  expect(await run(pool.call(step))).toEqual([42, 'string', 'function', import.meta.url]);
});
