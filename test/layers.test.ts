import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { manifest, root } from './support/entry-points.js';

/** Lowest first. A folder imports only from itself and from rows below its own. '.' holds the files of src itself. */
const LAYERS = [
  ['driver'],
  ['util'],
  ['core'],
  ['schedulers'],
  ['algorithms', 'wire', 'lockfree'],
  ['scope', 'portable'],
  ['sync'],
  ['.'],
  ['sequence', 'program'],
  ['job', 'threads'],
  ['worker'],
  ['pool', 'process', 'io', 'bullmq', 'remote', 'rxjs', 'otel', 'testing', 'service', 'eslint'],
];

/** The one folder that may import each optional peer. */
const PEERS = { rxjs: 'rxjs', bullmq: 'bullmq', '@opentelemetry/api': 'otel' };

type Kind = 'static' | 'dynamic' | 'type';
/** `to` is a path inside src if `local`, else the specifier as written. */
type Import = { from: string; to: string; local: boolean; kind: Kind };

function classify(node: ts.Node): [ts.Node | undefined, Kind] | undefined {
  if (ts.isImportDeclaration(node)) return [node.moduleSpecifier, node.importClause?.isTypeOnly ? 'type' : 'static'];
  if (ts.isExportDeclaration(node)) return [node.moduleSpecifier, node.isTypeOnly ? 'type' : 'static'];
  if (ts.isImportTypeNode(node) && ts.isLiteralTypeNode(node.argument)) return [node.argument.literal, 'type'];
  if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) {
    return [node.arguments[0], 'dynamic'];
  }
}

function importsOf(from: string, text: string): Import[] {
  const found: Import[] = [];
  const visit = (node: ts.Node) => {
    const [specifier, kind] = classify(node) ?? [];
    if (kind && specifier && ts.isStringLiteralLike(specifier)) {
      const local = specifier.text.startsWith('.');
      const to = local ? posix.join(posix.dirname(from), specifier.text).replace(/\.js$/, '.ts') : specifier.text;
      found.push({ from, to, local, kind });
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(from, text, ts.ScriptTarget.Latest));
  return found;
}

const folderOf = (file: string) => (file.includes('/') ? file.split('/')[0] : '.');
const rowOf = (file: string) => LAYERS.findIndex((row) => row.includes(folderOf(file)));
const show = ({ from, to }: Import) => `${from} imports ${to}`;

function layerBreaches(imports: Import[]) {
  return imports
    .filter(({ from, to, local }) => local && folderOf(from) !== folderOf(to))
    .filter(({ from, to }) => rowOf(to) === -1 || rowOf(to) >= rowOf(from))
    .map(show);
}

/** Follows every import, of whatever kind, from `starts`. */
function walk(imports: Import[], starts: string[]) {
  const loaded = new Set<string>();
  const cycles: string[] = [];
  const visit = (file: string, path: string[]) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (loaded.has(file)) return;
    loaded.add(file);
    for (const { from, to } of imports) if (from === file) visit(to, [...path, file]);
  };
  for (const file of starts) visit(file, []);
  return { loaded: [...loaded], cycles };
}

describe('src', () => {
  const files = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => name.replaceAll(sep, '/'));
  const imports = files
    .flatMap((file) => importsOf(file, readFileSync(join(root, 'src', file), 'utf8')))
    // The type of `then` has to name the modules that export it, to say what `await import()` gives.
    .filter(({ from, to, kind }) => !(from === 'algorithms/then.ts' && kind === 'type' && folderOf(to) === '.'));

  it('has a layer for every folder', () => {
    expect(files).toContain('index.ts');
    expect(files.filter((file) => rowOf(file) === -1)).toEqual([]);
  });

  it('imports only from lower layers, types included', () => {
    expect(layerBreaches(imports)).toEqual([]);
  });

  it('writes the services on the exports of `senders` and on util alone', () => {
    const isOutside = (to: string) => !['service', 'util'].includes(folderOf(to));
    const reaching = imports.filter(({ from, to }) => folderOf(from) === 'service' && isOutside(to));
    expect([...new Set(reaching.map(({ to }) => to))]).toEqual(['index.ts']);
  });

  it('has no import cycle, types included', () => {
    expect(walk(imports, files).cycles).toEqual([]);
  });

  it('imports no package but its dependencies, and each peer only in its own folder', () => {
    const allowed = ({ from, to }: Import) =>
      to.startsWith('node:') || to in manifest.dependencies || PEERS[to] === folderOf(from);
    // The linter's rules are written against its types, which their own declarations do not mention.
    const isLinterType = ({ from, kind }: Import) => folderOf(from) === 'eslint' && kind === 'type';
    expect(imports.filter((entry) => !entry.local && !allowed(entry) && !isLinterType(entry)).map(show)).toEqual([]);
  });

  it('loads no Node module from the entry points meant for browsers', () => {
    // An `import type` is erased, and `import()` comes later.
    const atLoad = imports.filter(({ kind }) => kind === 'static');
    const { loaded } = walk(atLoad, ['index.ts', 'p2300.ts', 'sequence/index.ts']);
    expect(loaded.filter((name) => name.startsWith('node:'))).toEqual([]);
  });
});

describe('these checks', () => {
  it.each([
    ['core/a.ts', "import { b } from '../algorithms/b.js';"],
    ['core/a.ts', "import type { B } from '../algorithms/b.js';"],
    ['core/a.ts', "type B = import('../algorithms/b.js').B;"],
    ['scope/a.ts', "export * from '../sync/b.js';"],
    ['index.ts', "await import('./pool/b.js');"],
    ['pool/a.ts', "import '../../test/b.js';"],
  ])('catch a breach in %s: %s', (file, text) => {
    expect(layerBreaches(importsOf(file, text))).toHaveLength(1);
  });

  it.each(["export { a } from './a.js';", "import type { A } from './a.js';"])('catch a cycle through %s', (text) => {
    const imports = [...importsOf('a.ts', "import './b.js';"), ...importsOf('b.ts', text)];
    expect(walk(imports, ['a.ts']).cycles).toEqual(['a.ts -> b.ts -> a.ts']);
  });
});
