// Node alone, and the TypeScript compiler's view of both module systems.
import { describe, expect, it } from 'vitest';
import { nodeOfVersion } from '../support/node-version.js';
import { useProject } from './project.js';

const project = useProject('node');
const MIXED = [['slept', 49], [1, 2], 'caught', true];

describe.each([20, 24])('Node %i', (major) => {
  const onIt = () => ({ node: nodeOfVersion(major) });

  it('runs the library as it is', async () => {
    await project.expectFeatures('node', ['main.js'], onIt());
    await project.expectImports('node', ['imports.js'], onIt());
  });

  it.each([
    ['one copy', [], true],
    ['two copies that work together, if it may not require an ES module', ['--no-experimental-require-module'], false],
  ])('gives import and require %s', async (_, flags, isOneCopy) => {
    const { stdout, stderr } = await project.run('node', [...flags, 'both-ways.js'], onIt());
    expect({ ...JSON.parse(stdout), stderr }).toEqual({ isOneCopy, results: [MIXED, MIXED], stderr: '' });
  });
});

it.each(['node16', 'nodenext'])('has the same types in both module systems, under %s', async (module) => {
  const flags = ['--strict', '--declaration', '--module', module, '--target', 'es2022', '--types', 'node'];
  await project.run('tsc', [...flags, '--outDir', module, 'used.mts']);
  expect((await project.run('node', [`${module}/used.mjs`])).stdout).toBe('42 1\n');
});
