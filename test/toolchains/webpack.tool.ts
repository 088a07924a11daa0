import { expect, it } from 'vitest';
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
});

it('runs a production bundle in the browser', async ({ skip }) => {
  await bundle('browser');
  await project.expectPage('out/browser/main.js', skip);
});
