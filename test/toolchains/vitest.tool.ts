import { expect, it } from 'vitest';
import { useProject } from './project.js';

const project = useProject('vitest');

it.each(['--environment=node', '--environment=jsdom', '--coverage.enabled'])('passes with %s', async (flag) => {
  const { stdout, stderr } = await project.run('vitest', ['run', flag, '--coverage.provider=istanbul']);
  expect(stderr).toBe('');
  expect(stdout).toMatch(/Tests +3 passed/);
});
