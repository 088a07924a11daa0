import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runCommand } from '../support/child.js';
import { FROM_SINGLE_EXECUTABLE, useProject } from './project.js';
import { itRunsTheLibrary, OFFLINE } from './runtime.js';

const project = useProject('bun');

itRunsTheLibrary(project, 'bun', []);

it('works under bun test', async () => {
  expect((await project.run('bun', ['test'], OFFLINE)).stderr).toMatch(/ 1 pass\n 0 fail/);
});

it('does not start a compiled application again', async () => {
  await project.run('bun', ['build', '--compile', '--outfile', 'single', 'single.js'], OFFLINE);
  expect((await runCommand(join(project.folder, 'single'), [], OFFLINE)).stdout).toMatch(FROM_SINGLE_EXECUTABLE);
});
