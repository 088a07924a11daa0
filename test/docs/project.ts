// A throwaway project in which the documentation's programs are type-checked and run.
import { transformSync } from 'esbuild';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeScratchFolder, runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';

export const asJavaScript = (file: string) => file.replace(/\.ts$/, '.js');

/** The blocks of a page of the manual whose first line is a file's name. */
export function savedFilesOf(name: string) {
  const page = readFileSync(join(root, 'docs', name), 'utf8').replaceAll('\r', '');
  return [...page.matchAll(/^```[jt]s\n\/\/ ([\w-]+\.[jt]s)\n([^]*?)^```/gm)].map(([, file, code]) => ({ file, code }));
}

/** Writes the files, each TypeScript one with its JavaScript beside it. The caller removes the folder. */
export function makeProject(files: { file: string; code: string }[]) {
  const folder = makeScratchFolder('docs');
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
