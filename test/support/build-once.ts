// Vitest's global setup. Child processes and workers import 'senders' from dist, so dist has to match src.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import type { TestProject } from 'vitest/node';
import { root } from './entry-points.js';

const scratch = join(root, 'temp');
const lock = join(scratch, 'build.lock');
/** Its time is that at which the last good build began, so an edit made during a build counts as newer. */
const stamp = join(scratch, 'build.stamp');
const BUILD_LIMIT_MS = 90_000;

const modified = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function isFresh() {
  const inputs = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts') && !name.endsWith('.generated.ts'))
    .map((name) => join('src', name))
    .concat('build.config.js', 'tsconfig.json');
  const builtAt = Math.min(modified(stamp), modified(join(root, 'dist', 'index.js')));
  return inputs.every((name) => modified(join(root, name)) < builtAt);
}

/** Test runs may overlap in one checkout; making a folder is atomic, so only one of them builds. */
async function acquireLock() {
  mkdirSync(scratch, { recursive: true });
  for (;;) {
    try {
      mkdirSync(lock);
      return;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      const heldSince = modified(lock);
      const holderWasKilled = heldSince > 0 && Date.now() - heldSince > BUILD_LIMIT_MS;
      if (holderWasKilled) rmSync(lock, { recursive: true, force: true });
      else await pause(100);
    }
  }
}

function build() {
  const began = new Date();
  const { status, stdout, stderr } = spawnSync(process.execPath, ['build.config.js'], {
    cwd: root,
    encoding: 'utf8',
    timeout: BUILD_LIMIT_MS,
  });
  if (status === 0) {
    writeFileSync(stamp, '');
    utimesSync(stamp, began, began);
    return;
  }
  // A type error in one file should not keep a developer from running the tests of another.
  const message = `The build failed, so dist may not match src:\n${stdout}${stderr}`;
  if (process.env.CI) throw new Error(message);
  console.warn(message);
}

async function buildIfStale() {
  await acquireLock();
  try {
    if (!isFresh()) build();
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}

export default async function setup(project: TestProject) {
  project.onTestsRerun(buildIfStale);
  await buildIfStale();
}
