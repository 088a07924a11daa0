// Builds dist/. With --generate, makes only the generated sources that the compiler and the tests need.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('.', import.meta.url));

// The code of our threads ships as strings, because a file beside the library does not survive a user's bundler.
const threads = ['pool/supervisor', 'pool/worker'];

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

if (!process.argv.includes('--generate')) {
  rmSync(`${root}dist`, { recursive: true, force: true });
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [compiler, '--project', root], { stdio: 'inherit' });
}
