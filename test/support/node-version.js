// Other versions of Node and npm, from the packages of those names. They are kept out of node_modules, where they would
// replace the real ones in every npm script.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './entry-points.js';
import { isPosix, npmCommand } from './system.js';

function installed(name, major, file) {
  const folder = join(root, 'temp', `${name}-${major}`);
  const executable = join(folder, 'node_modules', file);
  if (!existsSync(executable)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, allowScripts: { node: true } }));
    const [npm, ...args] = [...npmCommand, 'install', '--no-audit', '--no-fund', '--loglevel=error'];
    execFileSync(npm, [...args, `${name}@${major}`], { cwd: folder });
  }
  return executable;
}

/** The path of that major version's executable, which is downloaded on first use. */
export function nodeOfVersion(major) {
  if (Number.parseInt(process.versions.node) === major) return process.execPath;
  return installed('node', major, join('node', 'bin', isPosix ? 'node' : 'node.exe'));
}

/** The path of that major version of npm's command, which is downloaded on first use. */
export function npmOfVersion(major) {
  return installed('npm', major, join('.bin', 'npm'));
}
