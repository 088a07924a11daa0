// Reads the TSDoc of every entry point's exports, and makes a module of each example.
import { createRequire } from 'node:module';
import { relative } from 'node:path';
import type * as TypeScript from 'typescript';
import { entryPoints, manifest, root } from '../support/entry-points.js';

// An import would first scan the whole compiler for the names that it exports.
const ts: typeof TypeScript = createRequire(import.meta.url)('typescript');

const EXAMPLE = /@example.*\n(?:(?! *\* @).*\n)*? *\* ```ts\n(?<body>[^]*?) *\* ```/dg;

/** Bindings only: a property that shares an export's name does not hide it. */
function namesDeclaredIn(code: string) {
  const names = new Set<string>();
  const visit = (node: TypeScript.Node) => {
    const declares = ts.isVariableDeclaration(node) || ts.isBindingElement(node) || ts.isImportSpecifier(node);
    if ((declares || ts.isFunctionDeclaration(node) || ts.isClassDeclaration(node)) && node.name) {
      if (ts.isIdentifier(node.name)) names.add(node.name.text);
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile('example.ts', code, ts.ScriptTarget.Latest));
  return names;
}

/** One line that imports what the code mentions and does not declare. `scope` maps a name to its entry point. */
function importsFor(code: string, scope: Map<string, string>) {
  const declared = namesDeclaredIn(code);
  return [...new Set(code.match(/[\w$]+/g))]
    .filter((name) => name !== 'default' && scope.has(name) && !declared.has(name))
    .map((name) => `import { ${name} } from '${scope.get(name)}';`)
    .join(' ');
}

/** The examples in a declaration's comment and in those of its members. */
function examplesIn(declaration: TypeScript.Node) {
  const node = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
  const source = node.getSourceFile();
  return [...node.getFullText().matchAll(EXAMPLE)].map(({ indices, groups }) => {
    const position = node.pos + indices.groups.body[0];
    return {
      path: relative(root, source.fileName),
      line: source.getLineAndCharacterOfPosition(position).line + 1,
      body: groups.body.replace(/^ *\* ?/gm, ''),
      isOwn: position < node.getStart(),
    };
  });
}

export function readTsdoc() {
  const options = { noLib: true, types: [], module: ts.ModuleKind.NodeNext };
  const host = ts.createCompilerHost(options);
  // Other packages' declarations are slow to parse, and hold none of our comments.
  host.fileExists = (path) => !path.includes('node_modules', root.length) && ts.sys.fileExists(path);
  const program = ts.createProgram({ rootNames: entryPoints.map(({ source }) => source), options, host });
  const checker = program.getTypeChecker();

  const exported = entryPoints.flatMap(({ specifier, source }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(source))).map((symbol) => {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const examples = (target.declarations ?? []).flatMap(examplesIn);
      const hasSummary = target.getDocumentationComment(checker).length > 0;
      return { specifier, name: symbol.name, examples, complete: hasSummary && examples.some(({ isOwn }) => isOwn) };
    }),
  );
  const namesOf = (entry: string) =>
    exported.filter(({ specifier }) => specifier === entry).map(({ name }) => [name, entry] as const);

  const examples = new Map<string, { file: string; code: string }>();
  for (const { specifier, examples: found } of exported) {
    const scope = new Map([...namesOf(manifest.name), ...namesOf(specifier)]);
    for (const { path, line, body } of found) {
      const file = path.replace(/\.ts$/, `.line-${line}.ts`);
      // Padded, so that a line number in an error is the source's own.
      if (!examples.has(file))
        examples.set(file, { file, code: importsFor(body, scope) + '\n'.repeat(line - 1) + body });
    }
  }
  return { exported, examples: [...examples.values()] };
}
