import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { nodeOfVersion } from '../support/node-version.js';
import { ALL_MODULES, writeFiles, writeModules, type PackageType } from '../support/typescript-modules.js';
import { useProject } from './project.js';

type Project = ReturnType<typeof useProject>;
type Extra = { names?: string[]; options?: object; ways?: string[] };

const WAYS = ['pool', 'run', 'syncWait'];
const SETTINGS = [20, 24].flatMap((major) =>
  (['commonjs', 'module', undefined] as PackageType[]).map((type) => ({ major, type })),
);
let packages = 0;

/** Makes a package inside the project, and runs its program in each of the ways. */
async function expectModules(project: Project, setting, [command, ...args]: string[], extra: Extra = {}) {
  const cwd = join(project.folder, `package-${packages++}`);
  const expected = writeModules(cwd, setting.type, extra.names, extra.options);
  for (const way of extra.ways ?? WAYS) {
    const { stdout } = await project.run(command, [...args, way], { cwd, node: nodeOfVersion(setting.major) });
    expect.soft(JSON.parse(stdout), way).toEqual(expected);
  }
}

describe('with tsx', () => {
  const project = useProject('tsx');

  describe.each(SETTINGS)('on Node $major, in a package of type $type', (setting) => {
    it('started by its command', () => expectModules(project, setting, ['tsx', 'main.ts']));

    it('started by --import, with the older decorators', () =>
      expectModules(project, setting, ['node', '--import', 'tsx', 'main.ts'], {
        options: { experimentalDecorators: true },
        ways: ['pool'],
      }));

    it('merely installed', () => expectModules(project, setting, ['node', 'main.mjs']));

    it("resolves a portable function's imports from its own file, or refuses them", async () => {
      const cwd = join(project.folder, `package-${packages++}`);
      writeFiles(cwd, {
        'package.json': JSON.stringify({ type: setting.type }),
        'src/name.ts': "export enum Name { Is = 'near' }",
        'src/far/name.ts': "export enum Name { Is = 'far' }",
        'src/far/step.ts': "export const far = async (): Promise<string> => (await import('./name')).Name.Is;",
        'src/main.ts': `
          import { portable, run } from 'senders';
          import { WorkerPool } from 'senders/pool';
          import { far } from './far/step';
          const near = async (): Promise<string> => (await import('./name')).Name.Is + typeof (await import('senders')).just;
          const pool = new WorkerPool({ threads: 1 });
          const calls = [near, far].map((step) => run(pool.call(portable(step))).catch((error) => error.name));
          Promise.all(calls).then((results) => console.log(results.join()));`,
      });
      const { stdout } = await project.run('tsx', ['src/main.ts'], { cwd, node: nodeOfVersion(setting.major) });
      expect(stdout).toBe('nearfunction,NotPortableError\n');
    });
  });
});

describe('with typescript and ts-node', () => {
  const project = useProject('ts-node');

  describe.each(SETTINGS)('on Node $major, in a package of type $type', (setting) => {
    it('merely installed', () => expectModules(project, setting, ['node', 'main.mjs']));
  });

  describe.each(SETTINGS.filter(({ type }) => type !== 'module'))('on Node $major, with type $type', (setting) => {
    const options = { module: 'commonjs', experimentalDecorators: true };

    it('started by its command', () =>
      expectModules(project, setting, ['ts-node', '-T', 'main.ts'], { options, ways: ['pool'] }));

    it('started by -r', () => {
      // By itself, ts-node knows neither aliases nor the newer extensions.
      const names = ['default.ts', 'named.ts', 'syntax.ts', 'decorated.ts', 'extensionless.ts', 'library.ts'];
      const command = ['node', '-r', 'ts-node/register/transpile-only', 'main.ts'];
      return expectModules(project, setting, command, { names, options });
    });
  });

  describe.each([20, 24])('on Node %i', (major) => {
    it.each([
      ['commonjs', 'commonjs', 'es2016'],
      ['commonjs', 'nodenext', 'es2022'],
      ['module', 'nodenext', 'es2022'],
    ])('runs what tsc makes for type %s, module %s and target %s', async (type, module, target) => {
      const cwd = join(project.folder, `package-${packages++}`);
      const here = type === 'module' ? 'import.meta.dirname' : '__dirname';
      const compilerOptions = { module, target, noCheck: true, esModuleInterop: true, outDir: 'out' };
      writeFiles(cwd, {
        'package.json': JSON.stringify({ type }),
        'tsconfig.json': JSON.stringify({ compilerOptions }),
        'math.ts': 'export default (x: number) => x * 2; export const three = 3;',
        'main.ts': `
          import { portable, portableModule, syncWait } from 'senders';
          import { WorkerPool } from 'senders/pool';
          const pool = new WorkerPool({ threads: 1 });
          const load = portable(async () => [(await import('./math.js')).three, typeof (await import('senders')).just]);
          console.log(syncWait(pool.call(portableModule(${here} + '/math.js').default, 21)), syncWait(pool.call(load)));`,
      });
      await project.run('tsc', [], { cwd });
      const { stdout } = await project.run('node', ['out/main.js'], { cwd, node: nodeOfVersion(major) });
      expect(stdout).toBe("42 [ 3, 'function' ]\n");
    });
  });
});

describe('with Babel', () => {
  const project = useProject('babel');
  // These need a plugin besides the preset for TypeScript.
  const names = ALL_MODULES.filter((name) => !['decorated.ts', 'aliased.ts', 'view.tsx'].includes(name));

  it.each(SETTINGS)('on Node $major, in a package of type $type', (setting) =>
    expectModules(project, setting, ['node', 'main.mjs'], { names }),
  );

  it.each(['babel', 'swc'])('runs a portable function that %s has made CommonJS and instrumented', async (tool) => {
    writeFiles(project.folder, {
      'three.cjs': 'exports.three = 3;',
      'counted.js': `
        import { portable, syncWait } from 'senders';
        import { WorkerPool } from 'senders/pool';
        const scale = portable(async (x, by = 2) => (x && by ? x * by * (await import('./three.cjs')).three : 0));
        console.log(syncWait(new WorkerPool({ threads: 1 }).call(scale, 7)));`,
      'instrument.cjs': `
        const { readFileSync, writeFileSync } = require('node:fs');
        const [code, filename] = [readFileSync('counted.js', 'utf8'), __dirname + '/counted.js'];
        const plugins = ['istanbul', '@babel/plugin-transform-modules-commonjs'];
        const experimental = { plugins: [['swc-plugin-coverage-instrument', { reportLogic: true }]] };
        const options = {
          babel: { filename, plugins },
          swc: { filename, module: { type: 'commonjs' }, jsc: { target: 'es2022', experimental } },
        };
        writeFileSync('counted.cjs', require('@${tool}/core').transformSync(code, options.${tool}).code);`,
    });
    await project.run('node', ['instrument.cjs']);
    expect((await project.run('node', ['counted.cjs'])).stdout).toBe('42\n');
  });
});
