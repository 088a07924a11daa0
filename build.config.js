// Builds dist/. With --generate, makes only the generated sources that the compiler and the tests need.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { build } from 'rolldown';
import { entryPoints, manifest, root } from './test/support/entry-points.js';

const dist = join(root, 'dist');
/** The folder in dist for loaders that cannot `require` an ES module, such as Jest's. */
const COMMON_JS = 'cjs';

// The bundler declares classes with `var`, which V8 cannot treat as a constant.
const plugins = [
  { name: 'constant-classes', renderChunk: (code) => code.replace(/^var (?=[\w$]+ = class\b)/gm, 'const ') },
];

// See `moduleSystem`. A bundler for browsers would follow a bare `require`, but not this one.
const sandboxLoader = {
  name: 'sandbox-loader',
  transform(code, id) {
    if (!id.endsWith('project-files.js')) return undefined;
    return code.replace("process.getBuiltinModule('node:module')", "module['require']('node:module')");
  },
};

// The code of our threads and processes ships as strings, because a file beside the library does not survive a user's bundler.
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
      postBanner: "(function (require) { 'use strict';",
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

/** Joins the compiler's modules into a few chunks, because finding and linking files is most of an import's time. */
async function bundle(compiled, format, dir) {
  const names = entryPoints.map(({ built }) => relative(dist, built));
  await build({
    cwd: compiled,
    input: Object.fromEntries(names.map((name) => [name.replace(/\.js$/, ''), join(compiled, name)])),
    external: [/^node:/, ...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })],
    platform: 'neutral',
    plugins: format === 'cjs' ? [...plugins, sandboxLoader] : plugins,
    output: {
      dir,
      format,
      strict: format === 'cjs',
      esModule: true,
      exports: 'named',
      chunkFileNames: 'chunks/[name].js',
      minifyInternalExports: false,
      // The declarations carry the documentation.
      comments: { annotation: true, jsdoc: false, legal: true },
      // A group takes in all that its modules import.
      codeSplitting: { groups: [{ name: 'core', test: (id) => id === join(compiled, 'index.js') }] },
    },
  });
}

/**
 * There is one set of declarations, so that a type is the same however it is imported. It is the CommonJS build's,
 * because an ES module can import from that under every setting of the compiler, and not the other way round.
 * The compiler declares every module, but a user's compiler reads only those that an entry point leads to.
 */
function copyDeclarations(compiled, staging) {
  const reached = new Set(entryPoints.map(({ types }) => relative(join(dist, COMMON_JS), types)));
  for (const name of reached) {
    cpSync(join(compiled, name), join(staging, COMMON_JS, name));
    const code = readFileSync(join(compiled, name), 'utf8').replace(/\/\*\*[^]*?\*\//g, '');
    for (const [, module] of code.matchAll(/['"](\.\.?\/[^'"]+)\.js['"]/g)) {
      const imported = join(dirname(name), `${module}.d.ts`);
      if (existsSync(join(compiled, imported))) reached.add(imported);
    }
  }
  for (const { commonJs, types, importedTypes } of entryPoints) {
    const path = relative(dirname(importedTypes), commonJs).replaceAll(sep, '/');
    const hasDefault = /^export default /m.test(readFileSync(join(staging, relative(dist, types)), 'utf8'));
    const exported = hasDefault ? ['*', '{ default }'] : ['*'];
    const lines = exported.map((names) => `export ${names} from '${path.replace(/^(?!\.)/, './')}';\n`);
    writeFileSync(join(staging, relative(dist, importedTypes)), lines.join(''));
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

const MAIN_FILES = [
  'threads/supervisor-main',
  'pool/worker/main',
  'io/threads/main',
  'process/host/main',
  'process/worker/main',
];
// The host thread's code holds this one's.
await generateThread('process/table/reader-main');
await Promise.all(MAIN_FILES.map(generateThread));

if (!process.argv.includes('--generate')) {
  const scratch = join(root, `temp/build-${process.pid}`);
  const [compiled, staging] = [join(scratch, 'compiled'), join(scratch, 'dist')];
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [compiler, '--project', root, '--outDir', compiled], {
    stdio: 'inherit',
  });
  try {
    // The compiler emits in spite of type errors, which keeps the tests of other files usable.
    await bundle(compiled, 'esm', staging);
    await bundle(compiled, 'cjs', join(staging, COMMON_JS));
    const { sideEffects } = manifest;
    writeFileSync(join(staging, COMMON_JS, 'package.json'), `${JSON.stringify({ type: 'commonjs', sideEffects })}\n`);
    copyDeclarations(compiled, staging);
    publish(staging);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  process.exitCode = status ?? 1;
}
