// Compilers and coverage tools rewrite function bodies to use variables that the author never wrote and cannot avoid.
// A worker supplies its own.

/** Istanbul's and SWC's counters for a function, a statement or a branch. Early versions do not call the variable. */
const COUNTER = /\b(cov_[a-z\d]+)(?:\(\))?\.(?:[fs]\[\d+\]|b\[\d+\]\[\d+\])\+\+/g;

/** Takes any count, and reports none. */
function makeCoverage(): unknown {
  const branches = new Proxy({}, { get: () => [] });
  const counters = { f: [], s: [], b: branches, bT: branches };
  return Object.assign(() => counters, counters);
}

/** Makes what `require` gave look like what `import` would. */
export function asNamespace(exported: unknown): unknown {
  const isNamespace = process.getBuiltinModule('node:util').types.isModuleNamespaceObject(exported);
  if (isNamespace || (exported as { __esModule?: boolean } | undefined)?.__esModule) return exported;
  return { ...(exported as object), default: exported };
}

/** TypeScript's form of an async function, for targets before ES2017. */
async function awaiter(
  self: unknown,
  args: unknown[] | undefined,
  _: unknown,
  body: () => Generator,
): Promise<unknown> {
  const steps = body.apply(self, (args ?? []) as []);
  let step = steps.next();
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}

const TSLIB = {
  __awaiter: awaiter,
  __importStar: asNamespace,
  __rewriteRelativeImportExtension: (path: string): string => path.replace(/^(\.\.?\/.*\.[cm]?)tsx?$/, '$1js'),
};

/** The helpers that `source` may need, by name. */
export function helpersFor(source: string): Record<string, unknown> {
  const helpers: Record<string, unknown> = {
    ...TSLIB,
    __name: (value: unknown): unknown => value,
    __toESM: asNamespace,
    _interopRequireWildcard: asNamespace,
    _interop_require_wildcard: asNamespace,
  };
  // With any other of its helpers, the module stays undefined, and so is named in the error.
  if ([...source.matchAll(/\btslib_1\.(\w+)/g)].every(([, name]) => name in TSLIB)) helpers.tslib_1 = TSLIB;
  for (const [, name] of source.matchAll(COUNTER)) helpers[name] ??= makeCoverage();
  return helpers;
}
