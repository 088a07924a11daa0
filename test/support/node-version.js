// Other versions of Node, from the `node` npm package. They are kept out of node_modules, where their `node` would
// replace the real one in every npm script.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './entry-points.js';
import { isPosix, npmCommand } from './system.js';

/** The path of that major version's executable, which is downloaded on first use. */
export function nodeOfVersion(major) {
  if (Number.parseInt(process.versions.node) === major) return process.execPath;
  const folder = join(root, 'temp', `node-${major}`);
  const executable = join(folder, 'node_modules', 'node', 'bin', isPosix ? 'node' : 'node.exe');
  if (!existsSync(executable)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, allowScripts: { node: true } }));
    const [npm, ...args] = [...npmCommand, 'install', '--no-audit', '--no-fund', '--loglevel=error', `node@${major}`];
    execFileSync(npm, args, { cwd: folder });
  }
  return executable;
}
