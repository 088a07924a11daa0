// Builds dist/. With --generate, makes only the generated sources that the compiler and the tests need.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { build } from 'rolldown';
import { entryPoints, manifest, root } from './test/support/entry-points.js';

const dist = join(root, 'dist');

// The bundler declares classes with `var`, which V8 cannot treat as a constant.
const plugins = [
  { name: 'constant-classes', renderChunk: (code) => code.replace(/^var (?=[\w$]+ = class\b)/gm, 'const ') },
];

// The code of our threads ships as strings, because a file beside the library does not survive a user's bundler.
async function generateThread(name) {
  const { output } = await build({
    cwd: root,
    input: `src/${name}.ts`,
    platform: 'node',
    plugins,
    write: false,
    output: {
      format: 'cjs',
      comments: false,
      // Whether such a thread is CommonJS, and has `require`, depends on the flags that it inherits.
      postBanner: "((require) => { 'use strict';",
      postFooter: '})(process.getBuiltinModule);',
    },
  });
  const path = join(root, `src/${name}.generated.ts`);
  const text = `export const source: string = ${JSON.stringify(output[0].code)};\n`;
  if (existsSync(path) && readFileSync(path, 'utf8') === text) return;
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
}

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());

/** Replaces the compiler's modules with a few chunks, because finding and linking files is most of an import's time. */
async function bundle(staging) {
  const modules = filesUnder(staging).filter((name) => name.endsWith('.js'));
  const names = entryPoints.map(({ built }) => relative(dist, built));
  const { output } = await build({
    cwd: staging,
    input: Object.fromEntries(names.map((name) => [name.replace(/\.js$/, ''), join(staging, name)])),
    external: [/^node:/, ...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })],
    platform: 'neutral',
    plugins,
    write: false,
    output: {
      chunkFileNames: 'chunks/[name].js',
      minifyInternalExports: false,
      // The declarations carry the documentation.
      comments: { annotation: true, jsdoc: false, legal: true },
      // A group takes in all that its modules import.
      codeSplitting: { groups: [{ name: 'core', test: (id) => id === join(staging, 'index.js') }] },
    },
  });
  for (const name of modules) rmSync(join(staging, name));
  mkdirSync(join(staging, 'chunks'));
  for (const { fileName, code } of output) writeFileSync(join(staging, fileName), code);
}

/** The compiler declares every module, but a user's compiler reads only those that an entry point leads to. */
function pruneDeclarations(staging) {
  const reached = new Set(entryPoints.map(({ types }) => join(staging, relative(dist, types))));
  for (const path of reached) {
    const code = readFileSync(path, 'utf8').replace(/\/\*\*[^]*?\*\//g, '');
    for (const [, module] of code.matchAll(/['"](\.\.?\/[^'"]+)\.js['"]/g)) {
      const imported = join(dirname(path), `${module}.d.ts`);
      if (existsSync(imported)) reached.add(imported);
    }
  }
  for (const name of filesUnder(staging)) {
    if (name.endsWith('.d.ts') && !reached.has(join(staging, name))) rmSync(join(staging, name));
  }
}

/** Moves one file at a time, so that a process that loads dist meanwhile finds none missing or half written. */
function publish(staging) {
  const names = new Set(filesUnder(staging));
  for (const name of names) {
    mkdirSync(dirname(join(dist, name)), { recursive: true });
    renameSync(join(staging, name), join(dist, name));
  }
  for (const name of filesUnder(dist)) if (!names.has(name)) rmSync(join(dist, name));
}

await Promise.all(['threads/supervisor-main', 'pool/worker', 'io/threads/main'].map(generateThread));

if (!process.argv.includes('--generate')) {
  const staging = join(root, `temp/dist-${process.pid}`);
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [compiler, '--project', root, '--outDir', staging], {
    stdio: 'inherit',
  });
  try {
    // The compiler emits in spite of type errors, which keeps the tests of other files usable.
    await bundle(staging);
    pruneDeclarations(staging);
    publish(staging);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  process.exitCode = status ?? 1;
}
