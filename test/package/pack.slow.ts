// Run by `npm run test:pack`.
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { rolldown } from 'rolldown';
import { beforeAll, describe, expect, it, afterAll } from 'vitest';
import { entryPoints, manifest, root } from '../support/entry-points.js';
import { makeDistantFolder, packCheckout, succeed } from './checkout.js';
import { expectWorkingProject } from './empty-project.js';
import { blockWith, newUser, NPM_VERSIONS } from './readme.js';

it.concurrent.for(NPM_VERSIONS)("the README's lines run the demo and install it, on npm %i", async (major, context) => {
  const { clone, project, shell } = await newUser(major, context);
  // The next line is `npm test`.
  const [demo] = blockWith('npm start').split('\n');
  expect(await shell(clone, demo)).toMatch(/^[\da-f]{64} {2}node_modules\/typescript\/package\.json$/m);
  await shell(project, blockWith('npm pack'));
  await expectWorkingProject(project);
});

it('has a lockfile that names no registry', () => {
  expect(readFileSync(join(root, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});

describe('the tarball of npm pack', () => {
  const copy = makeDistantFolder();
  let tarball: string;
  let unpacked: string;
  let files: string[];

  const tool = (name: string, ...args: string[]) =>
    succeed(unpacked, join(root, 'node_modules', '.bin', name), ...args);
  const shipped = (extension: string) => files.filter((name) => name.endsWith(extension));
  const ownOf = (paths: string[]) =>
    paths
      .map((path) => relative(unpacked, path))
      .filter((name) => name.startsWith('dist'))
      .sort();

  beforeAll(async () => {
    tarball = await packCheckout(copy);
    await succeed(copy, 'tar', '-xzf', tarball);
    unpacked = join(copy, 'package');
    files = readdirSync(unpacked, { recursive: true, encoding: 'utf8' })
      .filter((name) => statSync(join(unpacked, name)).isFile())
      .sort();
  });

  afterAll(() => rmSync(copy, { recursive: true, force: true }));

  it('passes publint', async () => {
    expect(await tool('publint', 'run', tarball, '--strict')).toContain('All good!');
  });

  it('passes Are the Types Wrong, under every module resolution', async () => {
    const report = await tool('attw', tarball, '--no-definitely-typed', '--format', 'json');
    expect(JSON.parse(report).problems).toEqual({});
  });

  it('holds only code, declarations and what npm always adds', () => {
    expect(files.filter((name) => !/^dist\/.*\.(js|d\.ts)$/.test(name))).toEqual([
      'LICENSE',
      'README.md',
      'dist/cjs/package.json',
      'package.json',
    ]);
  });

  it('has declarations that compile, and none that no entry point reaches', async () => {
    const options = [
      '--ignoreConfig',
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      '--types',
      'node',
    ];
    const roots = entryPoints.map(({ importedTypes }) => join(unpacked, relative(root, importedTypes)));
    const listing = await tool('tsc', ...options, '--listFiles', ...roots);
    expect(ownOf(listing.trim().split('\n'))).toEqual(shipped('.d.ts'));
  });

  it('has no code that no entry point reaches', async () => {
    const input = entryPoints.flatMap(({ built, commonJs }) =>
      [built, commonJs].map((path) => join(unpacked, relative(root, path))),
    );
    const external = [/^node:/, ...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })];
    await using bundle = await rolldown({ input, external, treeshake: false });
    const { output } = await bundle.generate();
    expect(ownOf(output.flatMap((chunk) => (chunk.type === 'chunk' ? chunk.moduleIds : [])))).toEqual(shipped('.js'));
  });

  it('names no folder of the machine that built it', () => {
    const folders = [root, join(unpacked, '..')];
    const tells = (name: string) =>
      folders.some((folder) => readFileSync(join(unpacked, name), 'utf8').includes(folder));
    expect(files.filter(tells)).toEqual([]);
  });
});
