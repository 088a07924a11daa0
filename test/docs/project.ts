// A throwaway project in which the documentation's programs are type-checked and run.
import { buildSync, transformSync } from 'esbuild';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { makeScratchFolder, runScript } from '../support/child.js';
import { entryPoints, manifest, root } from '../support/entry-points.js';

export const asJavaScript = (file: string) => file.replace(/\.ts$/, '.js');

/** Installs dist as a few bundled files, since resolving its many modules is most of a short program's time. */
function install(folder: string) {
  const dist = join(root, 'dist');
  const installed = join(folder, 'node_modules', manifest.name);
  buildSync({
    entryPoints: entryPoints.map(({ built }) => built),
    outbase: dist,
    outdir: join(installed, 'bundle'),
    bundle: true,
    splitting: true,
    keepNames: true,
    format: 'esm',
    platform: 'node',
    external: Object.keys(manifest.peerDependencies ?? {}),
  });
  symlinkSync(dist, join(installed, 'dist'), 'junction');
  const exports = entryPoints.map(({ specifier, built, types }) => [
    specifier.replace(manifest.name, '.'),
    { types: `./dist/${relative(dist, types)}`, default: `./bundle/${relative(dist, built)}` },
  ]);
  writeFileSync(
    join(installed, 'package.json'),
    JSON.stringify({ type: 'module', exports: Object.fromEntries(exports) }),
  );
}

/** Writes the files, each TypeScript one with its JavaScript beside it. The caller removes the folder. */
export function makeProject(files: { file: string; code: string }[]) {
  const folder = makeScratchFolder('docs');
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  install(folder);
  for (const { file, code } of files) {
    const path = join(folder, file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, code, { flag: 'wx' });
    if (!file.endsWith('.ts')) continue;
    const compiled = transformSync(code, { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile: path });
    writeFileSync(asJavaScript(path), compiled.code, { flag: 'wx' });
  }
  return folder;
}

/** One run of the compiler for all the files, because starting it costs more than checking them. */
export function typeCheck(folder: string, files: string[]) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    allowJs: true,
    skipLibCheck: true,
    target: 'ES2022',
    lib: ['ES2024', 'ESNext.Disposable'],
    module: 'NodeNext',
    moduleDetection: 'force',
    types: ['node'],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  return runScript(join(root, 'node_modules', 'typescript', 'bin', 'tsc'), { cwd: folder, timeout: 100_000 });
}
