// What Bun and Deno both have to pass. The cases are in runtimes/.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, it } from 'vitest';
import type { ChildOptions } from '../support/child.js';
import type { useProject } from './project.js';

const folder = join(import.meta.dirname, 'runtimes');

// They import the installed library, so their names are read from their text.
const cases = ['io', 'local', 'pool'].flatMap((group) => {
  const text = readFileSync(join(folder, `${group}-cases.js`), 'utf8');
  return Array.from(text.matchAll(/^export (?:async function|const) (\w+)/gm), ([, name]) => name);
});

/** Keeps the runtimes from calling their makers. */
export const OFFLINE: ChildOptions = { env: { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }, timeout: 20_000 };

export function itRunsTheLibrary(project: ReturnType<typeof useProject>, command: string, flags: string[]) {
  beforeAll(() => cpSync(folder, project.folder, { recursive: true }));

  it('has timers, syncWait, both kinds of portable function and the I/O queue', () =>
    project.expectFeatures(command, [...flags, 'main.js'], OFFLINE));

  it.concurrent.for(cases)('passes the case %s, and exits by itself', async (name, { expect }) => {
    const { stdout, stderr, code } = await project.attempt(command, [...flags, 'cases.js', name], OFFLINE);
    expect({ stdout, code }, stderr).toEqual({ stdout: 'passed\n', code: 0 });
  });
}
