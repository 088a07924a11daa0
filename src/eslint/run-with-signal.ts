import type { Type } from 'typescript';
import type { LintRule } from './lint-rule.js';
import { isFunction, outwards, typedRule, type Call, type Node, type Types } from './typed-rule.js';

/** The algorithms that take a cleanup, each with its place among the arguments. */
const CLEANUPS = new Map([
  ['ensure', 0],
  ['onExit', 0],
  ['acquire', 1],
  ['bracket', 2],
]);

/** Whether it calls the export `run`, and not a method of that name such as a scope's. */
function isPlainRun(types: Types, call: Call): boolean {
  const declaration = types.declarationOf(call);
  if (declaration?.name?.getText() !== 'run' || 'members' in declaration.parent) return false;
  const options = types.members(types.of(call.callee))[0].getCallSignatures()[0]?.parameters.at(1);
  return types.has(options && types.checker.getTypeOfSymbol(options), 'signal', 'onSuppressed');
}

/** Cleanup has to go on when the signal has aborted. */
function isCleanup(types: Types, node: Node): boolean {
  if (node.parent?.type === 'TryStatement') return node.parent.finalizer === node;
  if (!isFunction(node)) return false;
  const [algorithm, index] = types.takerOf(node);
  if (CLEANUPS.get(algorithm ?? '') === index) return true;
  // The options `cancel` and `abandon`.
  return node.parent.type === 'Property' && types.takerOf(node.parent.parent)[0] === 'fromPromise';
}

function hasSignal(types: Types, node: Node): boolean {
  if (!isFunction(node)) return false;
  const isScope = (type: Type): boolean => types.has(type, 'signal', 'acquire', 'spawnFuture');
  const isSignal = (type: Type): boolean => types.has(type, 'aborted', 'throwIfAborted');
  if (node.params.map(types.of, types).some((type) => isScope(type) || isSignal(type))) return true;
  if (node.type === 'FunctionDeclaration') return false;
  // It may not have declared its parameter.
  const offered = types
    .members(types.expectedOf(node))
    .flatMap((type) => type.getCallSignatures())
    .flatMap(({ parameters }) => parameters.slice(0, 1));
  return (
    offered.some((first) => isScope(types.checker.getTypeOfSymbol(first))) || types.takerOf(node)[0] === 'fromPromise'
  );
}

export const runWithSignal: LintRule = /* @__PURE__ */ typedRule(
  'Require a run to pass the signal that is at hand',
  {
    missing:
      "No stop reaches this run. Pass { signal }, or use the scope's own run. To leave it out on purpose, pass { signal: undefined }.",
  },
  (types, report) => ({
    CallExpression(call) {
      if (!isPlainRun(types, call)) return;
      const [, options] = call.arguments;
      if (options && types.has(types.of(options), 'signal')) return;
      const owner = outwards(call).find((node) => isCleanup(types, node) || hasSignal(types, node));
      if (owner && !isCleanup(types, owner)) report(call, 'missing');
    },
  }),
);
