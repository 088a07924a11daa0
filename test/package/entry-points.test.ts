// A module that exports `then` is a thenable, which can hang any loader that passes it through a promise.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { makeScratchFolder, runCommand, runScript, runSource } from '../support/child.js';
import { entryPoints, root } from '../support/entry-points.js';

const folder = makeScratchFolder('entry-points');
afterAll(() => rmSync(folder, { recursive: true }));

const commonJsOf = (specifier) => entryPoints.find((entry) => entry.specifier === specifier).commonJs;

/** Statements that bind `api` to the module, for each way of loading it. */
const loaders = {
  'static import': (specifier) => `import * as api from '${specifier}';`,
  'await import()': (specifier) => `const api = await import('${specifier}');`,
  'require()': (specifier) =>
    `import { createRequire } from 'node:module'; const api = createRequire(import.meta.url)('${specifier}');`,
  'require() of the CommonJS build': (specifier) =>
    `import { createRequire } from 'node:module'; const api = createRequire(import.meta.url)(${JSON.stringify(commonJsOf(specifier))});`,
  "await import() of a user's export *": (_, barrel = './barrel.js') => `const api = await import('${barrel}');`,
};

// `export *` leaves out a default export, and `require` marks a module that has one. The lint rules' test uses theirs.
const isNamed = (name) => name !== 'default' && name !== '__esModule';
const namesOf = (api) => Object.keys(api).filter(isNamed).sort();

// One process for each way, with a module for each entry point. Each of those also loads alone, in the docs' programs.
it.each(Object.keys(loaders))('every entry point loads in Node by %s, with every export of its source', async (way) => {
  const files = {};
  const expected = {};
  for (const [index, { specifier, source }] of entryPoints.entries()) {
    expected[specifier] = namesOf(await import(source));
    expect(expected[specifier]).not.toEqual([]);
    files[`barrel-${index}.js`] = `export * from '${specifier}';`;
    const load = loaders[way](specifier, `./barrel-${index}.js`);
    files[`load-${index}.js`] =
      `${load} export const names = ['${specifier}', Object.keys(api).filter(${isNamed}).sort()];`;
  }
  const script = `const all = [];
    for (let index = 0; index < ${entryPoints.length}; index++) all.push((await import(\`./load-\${index}.js\`)).names);
    console.log(JSON.stringify(Object.fromEntries(all)));`;
  const { stdout, stderr, code } = await runSource(script, { files });
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toEqual(expected);
});

describe.each(entryPoints)('$specifier', ({ specifier, source, types }) => {
  const barrel = `export * from '${specifier}';`;

  it('has declarations', () => {
    expect(existsSync(types)).toBe(true);
  });

  it("loads under Vitest, also through a user's export *", async () => {
    const file = join(folder, `${specifier.replaceAll('/', '-')}.js`);
    writeFileSync(file, barrel);
    expect(namesOf(await import(file))).toEqual(namesOf(await import(source)));
  });
});

describe('the export named then', () => {
  const use = 'console.log(api.syncWait(api.just(21).pipe(api.then((x) => x * 2))));';
  const barrel = "export * from 'senders';";

  it.each(Object.keys(loaders))('is still the adaptor after %s', async (way) => {
    const result = await runSource(loaders[way]('senders') + use, { files: { 'barrel.js': barrel } });
    expect(result).toMatchObject({ stdout: '42\n', code: 0 });
  });

  it('is still the adaptor in a CommonJS file that both requires and imports', async () => {
    const file = join(folder, 'main.cjs');
    writeFileSync(file, `const api = require('senders'); ${use} import('senders').then((api) => { ${use} });`);
    expect(await runScript(file)).toMatchObject({ stdout: '42\n42\n', code: 0 });
  });

  it('lets import() give the module itself, with live bindings', async () => {
    const files = { 'barrel.js': `${barrel} export let count = 0; export const bump = () => ++count;` };
    const script = `import * as whole from './barrel.js';
      const loaded = await import('./barrel.js');
      loaded.bump();
      console.log(loaded === whole, loaded.count, typeof loaded.then);`;
    expect(await runSource(script, { files })).toMatchObject({ stdout: 'true 1 function\n', code: 0 });
  });

  it('keeps bindings live in a module that has copied it', async () => {
    const copying = `import * as all from 'senders'; export const { then } = all;`;
    const files = { 'barrel.js': `${copying} export let count = 0; export const bump = () => ++count;` };
    const script = `const loaded = await (async () => await import('./barrel.js'))();
      loaded.bump();
      console.log(loaded.count, typeof loaded.then, Object.keys(loaded).join());`;
    expect(await runSource(script, { files })).toMatchObject({ stdout: '1 function bump,count,then\n', code: 0 });
  });

  it('does not keep a worker from loading a module that has copied it', async () => {
    const files = { 'steps.cjs': "exports.then = require('senders').then; exports.double = (x) => x * 2;" };
    const script = `import { portableModule, run } from 'senders';
      import { WorkerPool } from 'senders/pool';
      const steps = portableModule(new URL('./steps.cjs', import.meta.url));
      console.log(await run(new WorkerPool({ threads: 1 }).call(steps.double, 21)));`;
    expect(await runSource(script, { files })).toMatchObject({ stdout: '42\n', stderr: '' });
  });

  it.each(['senders', 'senders/p2300'])('lets `node -e` and the REPL import %s', async (specifier) => {
    const script = `void import('${specifier}').then((api) => { ${use} })`;
    expect(await runCommand(process.execPath, ['-e', script])).toMatchObject({ stdout: '42\n', code: 0 });
    const typed = `const api = await import('${specifier}'); ${use}\n`;
    const repl = `const input = new (require('node:stream').PassThrough)();
      require('node:repl').start({ input, output: process.stdout, prompt: '' });
      input.write(${JSON.stringify(typed)});`;
    expect((await runCommand(process.execPath, ['-e', repl])).stdout).toMatch(/^42$/m);
  });

  it("lets a user's own Vitest run import every built entry point", async () => {
    const imports = entryPoints.map(({ specifier }, index) => `import * as api${index} from '${specifier}';`);
    writeFileSync(
      join(folder, 'user.test.js'),
      `${imports.join('\n')}
      import { just, then, syncWait } from 'senders';
      import { expect, test } from 'vitest';
      test('doubles', async () => {
        expect(syncWait(just(21).pipe(then((x) => x * 2)))).toBe(42);
        expect((await import('senders')).then).toBe(then);
      });`,
    );
    // An installed package is left to Node's loader; so is dist here.
    writeFileSync(
      join(folder, 'vitest.config.js'),
      'export default { test: { server: { deps: { external: [/dist/] } } } };',
    );
    const vitest = join(root, 'node_modules', 'vitest', 'vitest.mjs');
    const { stdout, stderr, code } = await runScript(vitest, { args: ['run'], cwd: folder, env: { NO_COLOR: '1' } });
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/Tests +1 passed/);
  });
});
