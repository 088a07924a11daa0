// Finds, in the built declarations, every export that takes a function: as an argument, or as an option.
import ts from 'typescript';
import { entryPoints } from '../support/entry-points.js';

/** Names such as `then`, `WorkerPool` (its constructor) and `WorkerPool.call`. */
export function exportsWithCallbacks() {
  const files = entryPoints.filter(({ specifier }) => !specifier.endsWith('/p2300')).map(({ types }) => types);
  const program = ts.createProgram(files, { strict: true, module: ts.ModuleKind.NodeNext, skipLibCheck: true });
  const checker = program.getTypeChecker();
  const membersOf = (type) => {
    const known = checker.getBaseConstraintOfType(type) ?? type;
    return known.isUnion() ? known.types : [known];
  };
  const isFunction = (type) => membersOf(type).some((member) => member.getCallSignatures().length > 0);
  // An option is a property. Methods belong to protocols, such as a sender's `connect` or a stream's `write`.
  const isOwnOption = ({ flags, valueDeclaration }) =>
    (flags & ts.SymbolFlags.Property) !== 0 && !valueDeclaration?.getSourceFile().fileName.includes('node_modules');
  const hasCallbackOption = (type) =>
    membersOf(type).some((member) =>
      member.getProperties().some((option) => isOwnOption(option) && isFunction(checker.getTypeOfSymbol(option))),
    );
  const takesCallback = (signatures) =>
    signatures
      .flatMap((signature) => signature.parameters.map((parameter) => checker.getTypeOfSymbol(parameter)))
      .some((type) => isFunction(type) || hasCallbackOption(type));

  const names = new Set();
  for (const file of files) {
    for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      if (!(symbol.flags & ts.SymbolFlags.Value)) continue;
      const type = checker.getTypeOfSymbol(symbol);
      if (takesCallback([...type.getCallSignatures(), ...type.getConstructSignatures()])) names.add(exported.name);
      for (const method of type.getConstructSignatures()[0]?.getReturnType().getProperties() ?? []) {
        if (takesCallback(checker.getTypeOfSymbol(method).getCallSignatures()))
          names.add(`${exported.name}.${method.name}`);
      }
    }
  }
  return [...names];
}
