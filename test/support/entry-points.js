// The package's entry points, read from its `exports`, so that no tool keeps a list of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The checkout's top folder. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/**
 * For each entry point: what a user imports, and the absolute paths of its source, its two builds, its declarations and
 * the file that passes those on to an ES module.
 */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => typeof target !== 'string')
  .map(([subpath, target]) => ({
    specifier: manifest.name + subpath.slice(1),
    source: join(root, target.default.replace(/^\.\/dist\/(.*)\.js$/, 'src/$1.ts')),
    built: join(root, target.default),
    commonJs: join(root, target.require),
    types: join(root, target.types.default),
    importedTypes: join(root, target.types.import),
  }));
