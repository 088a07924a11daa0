// Copies and packs the checkout. Nothing here needs a running test, so a global setup can use it too.
import { cpSync, existsSync, mkdtempSync, realpathSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCommand } from '../support/child.js';
import { manifest, root } from '../support/entry-points.js';

/** Runs a command that has to succeed, and gives what it printed. */
export async function succeed(cwd: string, command: string, ...args: string[]) {
  const { stdout, stderr, code } = await runCommand(command, args, { cwd, timeout: 300_000 });
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}\n${stdout}${stderr}`);
  return stdout;
}

/** Makes an empty folder far from the checkout, where none of its packages can be found. The caller removes it. */
export function makeDistantFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), 'senders-')));
}

/** Copies what a clone would hold. */
export async function copyCheckout(copy: string) {
  const listing = await succeed(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const name of listing.split('\0')) {
    if (name && existsSync(join(root, name))) cpSync(join(root, name), join(copy, name));
  }
}

/** Gives the tarball's path. Packing runs `prepare`, which must not rebuild the dist that other tests use. */
export async function packCheckout(copy: string) {
  await copyCheckout(copy);
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
  await succeed(copy, 'npm', 'pack');
  return join(copy, `${manifest.name}-${manifest.version}.tgz`);
}

export function npmInstall(project: string, spec: string) {
  return succeed(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec);
}
