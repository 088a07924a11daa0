// One setting for each loader. test/toolchains/typescript.tool.ts has the rest.
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeDistantFolder } from '../package/checkout.js';
import { runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { writeModules } from '../support/typescript-modules.js';

test.concurrent.for([
  ['tsx', 'commonjs', 'pool'],
  ['typescript', 'module', 'syncWait'],
] as const)('%s loads every dialect once, in a package of type %s, by %s', async ([tool, type, way], context) => {
  const folder = makeDistantFolder();
  context.onTestFinished(() => rmSync(folder, { recursive: true }));
  const modules = join(folder, 'node_modules');
  mkdirSync(modules);
  for (const name of ['dist', 'package.json'])
    cpSync(join(root, name), join(modules, 'senders', name), { recursive: true });
  for (const name of ['tslib', tool]) symlinkSync(join(root, 'node_modules', name), join(modules, name), 'junction');
  const expected = writeModules(folder, type);
  const { stdout, stderr } = await runScript(join(folder, 'main.mjs'), { args: [way], env: { NODE_PATH: undefined } });
  expect(stdout, stderr).not.toBe('');
  expect(JSON.parse(stdout)).toEqual(expected);
});
