import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'vitest';
import { root } from '../support/entry-points.js';
import { copyCheckout, expectWorkingInstall, succeed } from './empty-project.js';

it('runs a step on a worker in an empty project, installed from npm pack', { timeout: 120_000 }, async () => {
  const copy = await copyCheckout();
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
  await succeed(copy, 'npm', 'pack');
  const [tarball] = readdirSync(copy).filter((name) => name.endsWith('.tgz'));
  await expectWorkingInstall(join(copy, tarball));
});
