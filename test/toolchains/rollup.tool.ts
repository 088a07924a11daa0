import { beforeAll, it } from 'vitest';
import { useProject } from './project.js';

const project = useProject('rollup');
beforeAll(async () => void (await project.run('rollup', ['--config', '--failAfterWarnings'])));

it('runs a bundle for Node', async () => {
  await project.expectFeatures('node', ['out/main.js']);
  await project.expectImports('node', ['out/imports.js']);
});

it('runs a bundle in the browser', ({ skip }) => project.expectPage('out/page.js', skip));
