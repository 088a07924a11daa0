// Builds dist/. With --generate, makes only the generated sources that the compiler and the tests need.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('.', import.meta.url));

// The code of our threads ships as strings, because a file beside the library does not survive a user's bundler.
const threads = ['pool/supervisor', 'pool/worker', 'io/threads/main'];

for (const name of threads) {
  const { outputFiles } = buildSync({
    absWorkingDir: root,
    entryPoints: [`src/${name}.ts`],
    bundle: true,
    format: 'iife',
    platform: 'node',
    target: 'node20.19',
    minifySyntax: true,
    // Whether such a thread is CommonJS, and has `require`, depends on the flags that it inherits.
    banner: { js: '((require) => {' },
    footer: { js: '})(process.getBuiltinModule);' },
    write: false,
  });
  const path = `${root}src/${name}.generated.ts`;
  const text = `export const source: string = ${JSON.stringify(outputFiles[0].text)};\n`;
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
}

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());

/** Moves one file at a time, so that a process that loads dist meanwhile finds none missing or half written. */
function publish(staging, dist) {
  const names = new Set(filesUnder(staging));
  for (const name of names) {
    mkdirSync(dirname(join(dist, name)), { recursive: true });
    renameSync(join(staging, name), join(dist, name));
  }
  for (const name of filesUnder(dist)) if (!names.has(name)) rmSync(join(dist, name));
}

if (!process.argv.includes('--generate')) {
  const staging = `${root}temp/dist-${process.pid}`;
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [compiler, '--project', root, '--outDir', staging], {
    stdio: 'inherit',
  });
  // The compiler emits in spite of type errors, which keeps the tests of other files usable.
  if (existsSync(staging)) publish(staging, `${root}dist`);
  rmSync(staging, { recursive: true, force: true });
  process.exitCode = status ?? 1;
}
