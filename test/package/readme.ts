// Runs the README's own lines, as a new user of each major version of npm would.
import { mkdirSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, type TestContext } from 'vitest';
import { readPage, shellBlocksOf } from '../docs/shell-lines.js';
import { runCommand } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { nodeOfVersion, npmOfVersion } from '../support/node-version.js';
import { copyCheckout, makeDistantFolder, succeed } from './checkout.js';
import { writeProject } from './empty-project.js';

export const NPM_VERSIONS = [11, 12];

/** The one shell block of the README that holds `text`. */
export function blockWith(text: string) {
  const blocks = shellBlocksOf(readPage('README.md')).filter((block) => block.includes(text));
  expect(blocks).toHaveLength(1);
  return blocks[0];
}

function environmentWith(major: number) {
  // npm 12 does not run on Node 20.
  const node = major >= 12 ? nodeOfVersion(24) : process.execPath;
  // `npm run` has added the checkout's tools and settings, which a user's shell would not have.
  const path = process.env.PATH.split(delimiter).filter((folder) => !folder.startsWith(join(root, 'node_modules')));
  const added = Object.keys(process.env).filter((name) => /^npm_(?!config_)|^npm_config_(allow|local)_/.test(name));
  return {
    ...Object.fromEntries(added.map((name) => [name, undefined])),
    PATH: [dirname(npmOfVersion(major)), dirname(node), ...path].join(delimiter),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
  };
}

/** Makes a fresh clone named `senders` and an empty project beside it. `shell` runs lines that have to succeed. */
export async function newUser(major: number, { onTestFinished }: TestContext) {
  const home = makeDistantFolder();
  onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  const [clone, project] = [join(home, 'senders'), join(home, 'project')];
  mkdirSync(project);
  writeProject(project);
  await copyCheckout(clone);
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgSign=false'];
  await succeed(clone, 'git', 'init');
  await succeed(clone, 'git', 'add', '.');
  await succeed(clone, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Snapshot');

  const env = environmentWith(major);
  async function shell(cwd: string, lines: string) {
    const { stdout, stderr, code } = await runCommand('bash', ['-ec', lines], { cwd, env, timeout: 300_000 });
    expect(code, `${lines}\n${stdout}${stderr}`).toBe(0);
    return stdout;
  }
  expect(Number.parseInt(await shell(project, 'npm --version'))).toBe(major);
  return { clone, project, shell };
}
