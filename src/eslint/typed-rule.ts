// What the rules share. They know the library by the shapes of its types, and not by where it is installed, so they also
// work through aliases, re-exports and workspaces. Nothing is imported at run time: the parser brings the type checker.
import type { ParserServicesWithTypeInformation, TSESLint, TSESTree } from '@typescript-eslint/utils';
import type { Expression, NamedDeclaration, Type, TypeChecker, TypeReference } from 'typescript';
import type { LintRule } from './lint-rule.js';

export type Node = TSESTree.Node;
export type Call = TSESTree.CallExpression;
export type FunctionNode =
  TSESTree.ArrowFunctionExpression | TSESTree.FunctionExpression | TSESTree.FunctionDeclaration;
export type Report = (node: Node, messageId: string, data?: Record<string, string>) => void;

export function isFunction(node: Node): node is FunctionNode {
  return ['ArrowFunctionExpression', 'FunctionExpression', 'FunctionDeclaration'].includes(node.type);
}

/** The node and those around it, innermost first. */
export function outwards(node: Node): Node[] {
  const chain = [];
  for (let at: Node | undefined = node; at; at = at.parent) chain.push(at);
  return chain;
}

/** The name in `name(...)` or `object.name(...)`. */
export function calledName({ callee }: Call): string | undefined {
  const name = callee.type === 'MemberExpression' ? callee.property : callee;
  return name.type === 'Identifier' ? name.name : undefined;
}

/** A call that only marks the function that it is given. */
export function isMark(node: Node): boolean {
  return node.type === 'CallExpression' && ['portable', 'local'].includes(calledName(node) ?? '');
}

export class Types {
  readonly checker: TypeChecker;

  constructor(private readonly services: ParserServicesWithTypeInformation) {
    this.checker = services.program.getTypeChecker();
  }

  of(node: Node): Type {
    return this.services.getTypeAtLocation(node);
  }

  /** What the place in which the node stands expects of it. */
  expectedOf(node: Node): Type | undefined {
    return this.checker.getContextualType(this.services.esTreeNodeToTSNodeMap.get(node) as Expression);
  }

  /** All that a value of this type may be. */
  members(type: Type | undefined): readonly Type[] {
    const known = type && (this.checker.getBaseConstraintOfType(type) ?? type);
    return known === undefined ? [] : known.isUnion() ? known.types : [known];
  }

  has(type: Type | undefined, ...properties: string[]): boolean {
    return this.members(type).some((member) => properties.every((name) => member.getProperty(name)));
  }

  resultsOf(type: Type | undefined): Type[] {
    return this.members(type).flatMap((member) => member.getCallSignatures().map((call) => call.getReturnType()));
  }

  argumentsOf(type: Type): readonly Type[] {
    return 'target' in type ? this.checker.getTypeArguments(type as TypeReference) : [];
  }

  kindOf(type: Type | undefined): 'sender' | 'sequence' | undefined {
    return this.has(type, '~types', 'connect') ? 'sender' : this.has(type, '~sequence') ? 'sequence' : undefined;
  }

  /** The declaration of the function that is called, whatever name it has been given since. */
  declarationOf(call: Call): NamedDeclaration | undefined {
    return this.checker.getResolvedSignature(this.services.esTreeNodeToTSNodeMap.get(call))?.declaration;
  }

  /** The declared name of the function that is called, if it makes a sender or a sequence, or a function that does. */
  algorithmOf(call: Node | undefined): string | undefined {
    if (call?.type !== 'CallExpression') return undefined;
    const made = this.of(call);
    const isAlgorithm = [made, ...this.resultsOf(made)].some((type) => this.kindOf(type));
    return isAlgorithm ? this.declarationOf(call)?.name?.getText() : undefined;
  }

  /** The algorithm to which `callback` is given, through any marks, and its place among the arguments. */
  takerOf(callback: Node): [algorithm: string | undefined, index: number] {
    const { parent } = callback;
    if (parent?.type !== 'CallExpression') return [undefined, -1];
    if (isMark(parent)) return this.takerOf(parent);
    return [this.algorithmOf(parent), parent.arguments.indexOf(callback as TSESTree.Expression)];
  }
}

const NO_TYPES =
  "senders/eslint needs type information for this file. Parse it with typescript-eslint, and set parserOptions' projectService.";

/** The files that have been told so, which one rule is enough for. */
const untyped = new WeakSet<Node>();

/** A file without types is left alone, as a configuration file has to be, unless it plainly uses the library. */
function complainOfNoTypes(report: Report): TSESLint.RuleListener {
  return {
    ImportDeclaration(node) {
      if (!/^senders(?!\/eslint)(\/|$)/.test(node.source.value) || untyped.has(node.parent)) return;
      untyped.add(node.parent);
      report(node, 'noTypes');
    },
  };
}

export function typedRule(
  description: string,
  messages: Record<string, string>,
  listen: (types: Types, report: Report) => TSESLint.RuleListener,
): LintRule {
  return {
    meta: { type: 'problem', docs: { description }, schema: [], messages: { ...messages, noTypes: NO_TYPES } },
    create(given) {
      const context = given as TSESLint.RuleContext<string, []>;
      const report: Report = (node, messageId, data = {}) => context.report({ node, messageId, data });
      const services = context.sourceCode.parserServices as ParserServicesWithTypeInformation | undefined;
      const listeners = services?.program ? listen(new Types(services), report) : complainOfNoTypes(report);
      return listeners as ReturnType<LintRule['create']>;
    },
  };
}
