import { expect, it } from 'vitest';
import { useProject } from './project.js';

const project = useProject('vite');
const bundle = async (...flags: string[]) => expect((await project.run('vite', ['build', ...flags])).stderr).toBe('');

it('runs a bundle for Node', async () => {
  await bundle('--ssr');
  await project.expectFeatures('node', ['out/node/main.js']);
  await project.expectImports('node', ['out/node/imports.js']);
});

it('runs in the development server', async () => {
  await project.expectFeatures('node', ['develop.js', '/main.js']);
  await project.expectImports('node', ['develop.js', '/imports.js']);
});

it('runs a bundle in the browser', async ({ skip }) => {
  await bundle();
  await project.expectPage('out/browser/page.js', skip);
});
