// Each folder of projects/ is what a user of one tool would have, without the library and without node_modules.
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, inject } from 'vitest';
import { PAGE_RESULT, runInChromium } from '../browser/chromium.js';
import { makeDistantFolder, npmInstall } from '../package/checkout.js';
import { runCommand, type ChildOptions } from '../support/child.js';
import { hasRing } from '../support/ring.js';

/** What common/main.js prints wherever there are threads. */
export const FEATURES = {
  timers: ['soon', 'late', 'TimeoutError'],
  syncWait: ['slept', 49, 'on a worker'],
  portable: [49, 'on a worker'],
  portableModule: [343, 'on a worker'],
  richValue: true,
  workerError: ['RangeError', 'too large'],
  io: ['some text', 'some text', 'ENOENT'],
  processes: [['hello', 'hello'], ['y\n', 'y\n'], ['y', 'y'], 'TimeoutError', [1, 1]],
  remote: [343, 'on a worker'],
};

/** What common/single.js prints. */
export const FROM_SINGLE_EXECUTABLE = /^began\nProcessPool: a single executable application .*WorkerPool.*\nran\n$/;

/**
 * Installs the named project before the tests of the calling file or block, with the files of common/, the browser
 * test's page and the packed library. The files of `variants` replace the project's. With `KEEP_PROJECTS` set it stays
 * afterwards, to be tried by hand.
 */
export function useProject(name: string, ...variants: string[]) {
  const folder = makeDistantFolder();
  beforeAll(async () => {
    for (const part of ['common', ...[name, ...variants].map((each) => join('projects', each))]) {
      cpSync(join(import.meta.dirname, part), folder, { recursive: true });
    }
    cpSync(join(import.meta.dirname, '../browser/page.js'), join(folder, 'page.js'));
    await npmInstall(folder, inject('tarball'));
  });
  afterAll(() => {
    if (process.env.KEEP_PROJECTS) console.log(`${name} is in ${folder}`);
    else rmSync(folder, { recursive: true, force: true });
  });

  /** Runs one of the project's tools, or `node`, which is the given one if there is a `node` option. */
  function attempt(command: string, args: string[], options: ChildOptions & { node?: string } = {}) {
    const folders = [join(folder, 'node_modules', '.bin'), dirname(options.node ?? process.execPath), process.env.PATH];
    // Vitest's own variables would tell the tools that they run inside it.
    const env = {
      NO_COLOR: '1',
      NODE_ENV: undefined,
      VITEST: undefined,
      PATH: folders.join(delimiter),
      RING_OR_THREADS: hasRing ? 'kernel' : 'threads',
      ...options.env,
    };
    return runCommand(command, args, { cwd: folder, timeout: 120_000, ...options, env });
  }

  /** Likewise, for a command that has to succeed. */
  async function run(...command: Parameters<typeof attempt>) {
    const { stdout, stderr, code } = await attempt(...command);
    expect(code, `${command[0]} ${command[1].join(' ')}\n${stdout}${stderr}`).toBe(0);
    return { stdout, stderr };
  }

  /** Runs a form of common/main.js, which has to give every right answer, warn of nothing and exit by itself. */
  async function expectFeatures(...command: Parameters<typeof attempt>) {
    const { stdout, stderr } = await run(...command);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual(FEATURES);
  }

  /** Runs a form of common/imports.js. */
  async function expectImports(...command: Parameters<typeof attempt>) {
    expect(await run(...command)).toEqual({ stdout: '[42,true,1]\n', stderr: '' });
  }

  /** Runs a bundle of page.js in a browser. */
  async function expectPage(bundle: string, skip: (note: string) => never) {
    expect(await runInChromium(readFileSync(join(folder, bundle), 'utf8'), skip)).toEqual(PAGE_RESULT);
  }

  return { folder, attempt, run, expectFeatures, expectImports, expectPage };
}
