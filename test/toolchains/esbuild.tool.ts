import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { nodeOfVersion } from '../support/node-version.js';
import { hasRing } from '../support/ring.js';
import { FROM_SINGLE_EXECUTABLE, useProject } from './project.js';

const project = useProject('esbuild');
const bundle = async (...args: string[]) =>
  expect((await project.run('esbuild', [...args, '--bundle', '--minify', '--log-level=warning'])).stderr).toBe('');

it.each([[], ['--keep-names'], ['--splitting']])('runs a bundle for Node, with %j', async (...flags) => {
  await bundle('main.js', 'steps.js', 'imports.js', '--platform=node', '--format=esm', '--outdir=out', ...flags);
  await project.expectFeatures('node', ['out/main.js']);
  await project.expectImports('node', ['out/imports.js']);
});

it('runs a CommonJS bundle of a CommonJS program', async () => {
  await bundle('required.cjs', '--platform=node', '--outfile=out/required.cjs');
  expect((await project.run('node', ['out/required.cjs'])).stdout).toBe('49 true\n');
});

it.each(['esm', 'cjs'])('leaves koffi out of a bundle in %s, which finds it all the same', async (format) => {
  const file = `out/ring.${format === 'esm' ? 'mjs' : 'cjs'}`;
  await bundle('ring.js', '--platform=node', `--format=${format}`, `--outfile=${file}`);
  expect((await project.run('node', [file])).stdout).toBe(`${hasRing ? 'kernel' : 'threads'} true\n`);
});

it('does not start a single executable application again', async () => {
  await bundle('single.js', '--platform=node', '--outfile=single.cjs');
  writeFileSync(join(project.folder, 'sea.json'), JSON.stringify({ main: 'single.cjs', output: 'single' }));
  await project.run('node', ['--build-sea', 'sea.json'], { node: nodeOfVersion(26) });
  expect((await project.run('./single', [])).stdout).toMatch(FROM_SINGLE_EXECUTABLE);
});

it('runs a bundle in the browser', async ({ skip }) => {
  await bundle('page.js', '--format=esm', '--outdir=out');
  await project.expectPage('out/page.js', skip);
});
