// Worker modules in each dialect of TypeScript, and a program that calls them in each way that a scheduler can.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';

export type PackageType = 'commonjs' | 'module' | undefined;

export function writeFiles(folder: string, files: Record<string, string>) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** Each module begins with this, so that it shows how often it has run on its thread. */
const count = (name: string) => `((globalThis as any).loads ??= []).push('${name}');`;
const inJavaScript = (text: string) => text.replace(' as any', '');

/** Each gives 42 for 21, from `double` or, if its name says so, from its default export. */
const MODULES = {
  'default.ts': 'export default function (x: number) { return x * 2; }',
  'named.ts': 'export const double = (x: number) => x * 2;',
  'syntax.ts': `
    namespace Factors { export enum Of { Two = 2 } }
    class Scale { constructor(readonly by: number) {} }
    export const double = (x: number) => x * new Scale(Factors.Of.Two).by;`,
  'decorated.ts': `
    const twice = (method: any, _: unknown, legacy?: any): any => {
      if (legacy === undefined) return (x: number) => method(x) * 2;
      const { value } = legacy;
      legacy.value = (x: number) => value(x) * 2;
    };
    class Numbers { @twice static same(x: number) { return x; } }
    export const double = (x: number) => Numbers.same(x);`,
  'extensionless.ts': "import { two } from './lib'; export const double = (x: number) => x * two;",
  'deep.ts': "import { two } from './lib/index.js'; export const double = (x: number) => x * two;",
  'aliased.ts': "import { two } from '@lib/index'; export const double = (x: number) => x * two;",
  'library.ts': `
    import { currentStopToken } from 'senders';
    export const double = (x: number) => (currentStopToken().stopRequested ? 0 : x * 2);`,
  'module.mts': 'enum By { Two = 2 } export const double = (x: number) => (import.meta.url ? x * By.Two : 0);',
  'default-compiled.cts': 'enum By { Two = 2 } export default (x: number) => x * By.Two;',
  'default-assigned.cts': "import path = require('node:path'); export = (x: number) => x * 2 * path.sep.length;",
  'default-exports.cts': "const { two } = require('./lib/two.cts'); module.exports = (x: number) => x * two;",
  'view.tsx': `
    const React = { createElement: (_: string, props: { by: number }) => props.by };
    export const double = (x: number) => x * ((<b by={2} />) as any);`,
  'importer.mjs': `
    import * as lib from './lib/two.mts';
    import * as unit from './lib/one.ts';
    export const double = (x) => x * lib.two * (unit.default ?? unit).one;`,
  'requirer.cjs': "const { two } = require('./lib/two.cts'); exports.double = (x) => x * two;",
};

/** What each fails with. */
const FAULTY = {
  'throws.ts': ["enum By { Two } JSON.parse('{'); export const double = () => By.Two;", /failed to load: .*JSON/],
  'throws-erasable.ts': ["JSON.parse('{' as string); export const double = () => 0;", /failed to load: .*JSON/],
  'throws-deeper.ts': [
    "import './lib/throws.cjs'; export const double = (x: number) => x;",
    /failed to load: deep down/,
  ],
  'throws.cjs': ["throw new RangeError('no such thing');", /failed to load: no such thing/],
  'malformed.ts': ['export const double = (x: number) => x * ;', /failed to load: [^]*malformed\.ts/],
  'incomplete.ts': ["import { two } from './absent'; export const double = () => two;", /failed to load: [^]*absent/],
} as const;

export const ALL_MODULES = Object.keys(MODULES);

/** Run with the way of calling for its argument, it prints what each module gave, and which ones ran twice. */
const main = (names: string[], here: string) => `
  import { just, on, portable, portableModule, run, syncWait, then } from 'senders';
  import { WorkerPool } from 'senders/pool';
  export async function tryAll(way) {
    const pool = way === 'pool' ? new WorkerPool({ threads: 1 }) : undefined;
    const call = async (step) => {
      const work = just(21).pipe(then(step));
      return way === 'run' ? run(work) : syncWait(pool ? on(pool, work) : work);
    };
    const results = {};
    for (const name of ${JSON.stringify(names)}) {
      const module = portableModule(${here});
      const step = name.startsWith('default') ? module.default : module.double;
      await call(step).catch(() => {});
      results[name] = await call(step).catch((error) => error.message);
    }
    const loads = await call(portable(() => globalThis.loads));
    await pool?.close();
    return { results, twice: loads.filter((name, index) => loads.indexOf(name) !== index) };
  }
  if (['pool', 'run', 'syncWait'].includes(process.argv[2])) {
    tryAll(process.argv[2]).then((report) => console.log(JSON.stringify(report)));
  }`;

/** Writes a package with those modules and the faulty ones, and gives what its `main` has to print. */
export function writeModules(folder: string, type: PackageType, names = ALL_MODULES, options: object = {}) {
  const sources = [
    ...names.map((name) => [name, MODULES[name]]),
    ...Object.entries(FAULTY).map(([name, [text]]) => [name, text]),
  ];
  const all = sources.map(([name]) => name);
  const paths = { '@lib/*': ['./lib/*'] };
  writeFiles(folder, {
    ...Object.fromEntries(
      sources.map(([name, text]) => [name, `${/js$/.test(name) ? inJavaScript(count(name)) : count(name)}\n${text}`]),
    ),
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions: { target: 'es2022', jsx: 'react', paths, ...options } }),
    'lib/index.ts': `${count('lib')} enum Count { Two = 2 } export const two: number = Count.Two;`,
    'lib/one.ts': 'enum Count { One = 1 } export const one: number = Count.One;',
    'lib/throws.cjs': "throw new RangeError('deep down');",
    'lib/two.cts': 'enum Count { Two = 2 } export const two: number = Count.Two;',
    'lib/two.mts': 'enum Count { Two = 2 } export const two: number = Count.Two;',
    'main.mjs': main(all, 'new URL(name, import.meta.url)'),
    'main.ts': main(all, `${JSON.stringify(`${folder}/`)} + name`),
  });
  const failures = Object.entries(FAULTY).map(([name, [, message]]) => [name, expect.stringMatching(message)]);
  return { results: Object.fromEntries([...names.map((name) => [name, 42]), ...failures]), twice: [] };
}
