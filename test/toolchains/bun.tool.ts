import { expect, it } from 'vitest';
import { useProject } from './project.js';
import { itRunsTheLibrary, OFFLINE } from './runtime.js';

const project = useProject('bun');

itRunsTheLibrary(project, 'bun', []);

it('works under bun test', async () => {
  expect((await project.run('bun', ['test'], OFFLINE)).stderr).toMatch(/ 1 pass\n 0 fail/);
});
