// Run by `npm run test:git-install`.
import { pathToFileURL } from 'node:url';
import { it } from 'vitest';
import { copyCheckout, succeed } from './checkout.js';
import { expectWorkingInstall, makeTemporaryFolder } from './empty-project.js';

it('runs a step on a worker in an empty project, installed from a git URL', async () => {
  const copy = makeTemporaryFolder();
  await copyCheckout(copy);
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgSign=false'];
  await succeed(copy, 'git', 'init');
  await succeed(copy, 'git', 'add', '.');
  await succeed(copy, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Snapshot');
  await expectWorkingInstall(`git+${pathToFileURL(copy)}`);
});
