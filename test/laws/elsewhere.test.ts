// Law 12: the law suite and the tests of sync/ hold inside a step on a pool, and across two copies of the library.
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import * as senders from 'senders';
import { afterAll, expect, test } from 'vitest';
import { makeScratchFolder, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { makePool } from '../support/pools.js';

const folder = makeScratchFolder('elsewhere');
afterAll(() => rmSync(folder, { recursive: true }));

const runner = join(root, 'test/laws/elsewhere/runner.js');
const files = ['laws', 'sync']
  .flatMap((suite) => readdirSync(join(root, 'test', suite)).map((name) => join(root, 'test', suite, name)))
  .filter((path) => path.endsWith('.test.ts') && !/(coverage|elsewhere|first-store|growth)\.test/.test(path));
// Smaller than under Vitest, but still deeper than any call stack, and enough to reach every rule.
const env = { LAW_RUNS: '500', LAW_DEPTH: '50000' };

/** Bundles the tests, with `library` for `senders`. The bundle exports `runAll`. */
async function bundle(name, library) {
  const loaders = files.map((path) => `${JSON.stringify(path)}: () => import(${JSON.stringify(path)})`);
  const contents = `import { runFiles } from ${JSON.stringify(runner)}; export const runAll = () => runFiles({ ${loaders} });`;
  const setup = ({ onResolve }) => {
    onResolve({ filter: /^senders$/ }, () => ({ path: library, external: true }));
    onResolve({ filter: /^vitest$|\/child\.js$/ }, ({ importer }) =>
      importer === runner ? undefined : { path: runner },
    );
  };
  const outfile = join(folder, name);
  await build({
    stdin: { contents, resolveDir: root },
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    plugins: [{ name: 'stand-ins', setup }],
  });
  return outfile;
}

function expectAllPassed({ passed, failures }) {
  expect(failures).toEqual([]);
  expect(passed).toBeGreaterThan(250);
}

test('inside a step on a pool', { timeout: 120_000 }, async () => {
  const suite = senders.portableModule<{ runAll(): never }>(await bundle('on-a-pool.js', 'senders'));
  const { pool } = makePool({ env });
  expectAllPassed(await senders.run(pool.call(suite.runAll)));
});

test('with each call going to one of two copies', { timeout: 120_000 }, async () => {
  cpSync(join(root, 'dist'), join(folder, 'copy'), { recursive: true });
  const exports = Object.entries(senders).map(([name, value]) => {
    const isCalled = typeof value === 'function' && !/^(get[A-Z]|[A-Z]\w*Error$)/.test(name);
    return `export const ${name} = ${isCalled ? `either('${name}')` : `second.${name}`};`;
  });
  const mixed = `
    import * as first from 'senders';
    import * as second from './copy/index.js';
    let seed = 2300;
    const pick = (name) => ((seed = (Math.imul(seed, 1664525) + 1013904223) | 0) < 0 ? first : second)[name];
    const either = (name) => new Proxy(first[name], {
      apply: (_, self, args) => Reflect.apply(pick(name), self, args),
      construct: (_, args) => Reflect.construct(pick(name), args),
    });
    ${exports.join('\n')}`;
  writeFileSync(join(folder, 'mixed.js'), mixed);
  await bundle('two-copies.js', './mixed.js');
  const main = join(folder, 'main.js');
  writeFileSync(main, `import { runAll } from './two-copies.js'; console.log(JSON.stringify(await runAll()));`);
  const { stdout, stderr } = await runScript(main, { env, nodeArgs: ['--expose-gc'], timeout: 100_000 });
  expect(stderr).toBe('');
  expectAllPassed(JSON.parse(stdout));
});
