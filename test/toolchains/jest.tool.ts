import { describe, expect, it } from 'vitest';
import { nodeOfVersion } from '../support/node-version.js';
import { useProject } from './project.js';

const config = (settings: object) => [`--config=${JSON.stringify(settings)}`];
const SET_UPS: [string, string[]][] = [
  ['no configuration', []],
  ['jsdom', ['--env=jsdom']],
  ['fake timers from the start', config({ fakeTimers: { enableGlobally: true } })],
  ['those and jsdom', config({ fakeTimers: { enableGlobally: true }, testEnvironment: 'jsdom' })],
  ['coverage', ['--coverage', '--coverageReporters=json']],
  ["V8's coverage", ['--coverage', '--coverageReporters=json', '--coverageProvider=v8']],
  ['a search for open handles', ['--detectOpenHandles']],
  ['a process for each file', ['--maxWorkers=2', '--no-cache']],
];

/** Jest writes its report to standard error, along with any warning. */
function expectCleanReport({ stdout, stderr }: { stdout: string; stderr: string }, files: number) {
  const otherLines = stderr.split('\n').filter((line) => !/^(PASS|Tests?|Snapshots|Time|Ran all| +✓|$)/.test(line));
  expect({ stdout, otherLines }).toEqual({ stdout: '', otherLines: [] });
  expect(stderr).toContain(`Test Suites: ${files} passed, ${files} total`);
}

describe.each([
  ['30', ['jest']],
  ['29', ['jest', 'jest-29']],
])('Jest %s', (_, parts) => {
  const project = useProject(...parts);

  it.each(SET_UPS)('passes with %s', async (_, flags) => expectCleanReport(await project.run('jest', flags), 2));

  it.each(SET_UPS.slice(0, 2))('passes on Node 24 with %s', async (_, flags) => {
    expectCleanReport(await project.run('jest', flags, { node: nodeOfVersion(24) }), 2);
  });

  it('passes in its mode for ES modules', async () => {
    const env = { NODE_OPTIONS: '--experimental-vm-modules --no-warnings' };
    expectCleanReport(
      await project.run(
        'jest',
        ['--testMatch=**/modules.mjs', '--moduleFileExtensions=js', '--moduleFileExtensions=mjs'],
        { env },
      ),
      1,
    );
  });
});

describe.each(['ts-jest', 'babel-jest'])('%s', (name) => {
  const project = useProject(name);

  it.each([SET_UPS[0], SET_UPS[4]])('passes with %s', async (_, flags) => {
    expectCleanReport(await project.run('jest', flags), 1);
  });
});
