import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, it } from 'vitest';
import { readTsdoc } from '../docs/tsdoc.js';
import { useProject } from './project.js';

const project = useProject('webpack');
const bundle = (name: string) => project.run('webpack', ['--config-name', name, '--fail-on-warnings']);

it('runs a production bundle for Node, as CommonJS', async () => {
  await bundle('commonjs');
  await project.expectFeatures('node', ['out/commonjs/main.cjs']);
  await project.expectImports('node', ['out/commonjs/imports.cjs']);
  expect((await project.run('node', ['out/commonjs/required.cjs'])).stdout).toBe('49 true\n');
});

it('runs a production bundle for Node, as an ES module', async () => {
  await bundle('module');
  await project.expectFeatures('node', ['out/module/main.js']);
  await project.expectImports('node', ['out/module/imports.js']);
  expect((await project.run('node', ['out/module/apart.js'])).stdout).toBe('3 NotPortableError\n');
});

it('runs a production bundle in the browser', async ({ skip }) => {
  await bundle('browser');
  await project.expectPage('out/browser/main.js', skip);
});

it("keeps all that a program needs, for an example from each of the library's files", async () => {
  // A program that uses little of the library shows an annotation that lets webpack drop too much.
  const programs = new Map<string, string>();
  for (const { file, code } of readTsdoc().examples) {
    const name = file.replace(/\.line-.*/, '.js').replaceAll('/', '-');
    if (
      /^src-(algorithms|schedulers|scope|sync|sequence|testing)-/.test(name) &&
      !/from '(?!senders|node:)/.test(code)
    ) {
      programs.set(name, transformSync(code, { loader: 'ts', target: 'node20' }).code);
    }
  }
  mkdirSync(join(project.folder, 'examples'));
  for (const [name, code] of programs) writeFileSync(join(project.folder, 'examples', name), code);
  const { stdout } = await project.run('node', ['each-example.js'], { timeout: 280_000 });
  expect(stdout.trim().split('\n').sort()).toEqual([...programs.keys()].sort());
  expect(programs.size).toBeGreaterThan(50);
});
