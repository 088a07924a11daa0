// Run by `npm run test:git-install`.
import { it } from 'vitest';
import { expectWorkingProject } from './empty-project.js';
import { blockWith, newUser, NPM_VERSIONS } from './readme.js';

it.concurrent.for(NPM_VERSIONS)("the README's lines install it from a git URL, on npm %i", async (major, context) => {
  const { project, shell } = await newUser(major, context);
  await shell(project, blockWith('git+'));
  await expectWorkingProject(project);
  // A flag on the first install would leave npm 12 refusing every later one.
  await shell(project, 'npm install');
});
