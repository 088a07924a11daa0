import { expect, it } from 'vitest';
import { useProject } from './project.js';
import { itRunsTheLibrary, OFFLINE } from './runtime.js';

const project = useProject('deno');

// The cases make a FIFO and send a signal, which is what they need to run programs for.
itRunsTheLibrary(project, 'deno', ['run', '--allow-env', '--allow-read', '--allow-write', '--allow-run']);

it('works under deno test', async () => {
  const { stdout } = await project.run('deno', ['test', '--allow-env', '--allow-read'], OFFLINE);
  expect(stdout).toContain('1 passed | 0 failed');
});

it.each([
  [[], ['--allow-env', '--allow-env', '--allow-env', '--allow-env']],
  [['--allow-env'], ['works', '--allow-read', '--allow-read', '--allow-write']],
  [
    ['--allow-env', '--allow-read=.', '--allow-write=.'],
    ['works', 'works', 'works', 'works'],
  ],
])('with the permissions %j, works or names the flag that it lacks', async (flags, expected) => {
  const [portable, portableModule, read, write] = expected;
  const { stdout } = await project.run('deno', ['run', ...flags, 'permissions.js'], OFFLINE);
  expect(JSON.parse(stdout)).toEqual({ timer: 'works', portable, portableModule, read, write });
});
