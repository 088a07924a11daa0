import { it } from 'vitest';
import { useProject } from './project.js';

const project = useProject('esbuild');

it('runs a minified bundle for Node', async () => {
  const flags = ['--bundle', '--minify', '--platform=node', '--format=esm', '--outdir=out'];
  await project.run('esbuild', ['main.js', 'steps.js', ...flags]);
  await project.expectFeatures('node', ['out/main.js']);
});
