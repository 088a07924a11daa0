// Runs the tests on another major version of Node: npm run test:node -- 24 [arguments for Vitest]
import { spawnSync } from 'node:child_process';
import { delimiter, dirname, join } from 'node:path';
import { root } from './support/entry-points.js';
import { nodeOfVersion } from './support/node-version.js';

const [major, ...rest] = process.argv.slice(2);
if (!/^\d+$/.test(major ?? '')) {
  console.error('Give a major version of Node: npm run test:node -- 24');
  process.exit(2);
}

const node = nodeOfVersion(Number(major));
const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
const vitest = join(root, 'node_modules', 'vitest', 'vitest.mjs');
process.exitCode = spawnSync(node, [vitest, 'run', ...rest], { cwd: root, env, stdio: 'inherit' }).status ?? 1;
