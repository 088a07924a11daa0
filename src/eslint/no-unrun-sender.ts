import type { Type } from 'typescript';
import type { LintRule } from './lint-rule.js';
import { calledName, isFunction, isMark, outwards, typedRule } from './typed-rule.js';
import type { Call, FunctionNode, Node, Report, Types } from './typed-rule.js';

const TASKS = ['task', 'taskFn', 'generate'];

/** The algorithms that take a transform, each with what to use for a callback that returns work. */
const TRANSFORMS = new Map([
  ['then', 'letValue'],
  ['uponError', 'letError'],
  ['mapError', 'letError'],
  ['uponStopped', 'letStopped'],
  ['justFrom', 'defer'],
  ['fromPromise', 'defer'],
  ['repeatUntil', 'letValue in the source'],
  ['map', 'letEach'],
  ['filter', 'letEach'],
  ['scan', 'letEach'],
  ['reduce', 'letEach'],
  ['bulk', 'mapConcurrent'],
  ['bulkChunked', 'mapConcurrent'],
  ['bulkReduce', 'mapConcurrent'],
]);

class Search {
  constructor(
    private readonly types: Types,
    private readonly report: Report,
  ) {}

  /** For an expression whose value nothing uses. */
  checkDropped(node: Node): void {
    if (node.type === 'UnaryExpression' || node.type === 'ChainExpression')
      return this.checkDropped(node.type === 'ChainExpression' ? node.expression : node.argument);
    if (node.type === 'LogicalExpression') return this.checkDropped(node.right);
    if (node.type === 'SequenceExpression') return node.expressions.forEach((each) => this.checkDropped(each));
    if (node.type === 'ConditionalExpression')
      return void [node.consequent, node.alternate].map(this.checkDropped, this);
    // An assignment keeps it, a future has already started, and an `await` of it has a report of its own.
    if (node.type === 'AssignmentExpression' || this.isFuture(node) || this.awaitedIn(node)) return;
    const type = this.types.of(node);
    // A method such as `sort` returns a list that is kept elsewhere.
    const isNewList =
      node.type === 'ArrayExpression' ||
      (node.type === 'CallExpression' && calledName(node) === 'map') ||
      (node.type === 'AwaitExpression' && !this.combinedIn(node.argument));
    const kind = this.types.kindOf(type) ?? (isNewList ? this.kindOfItems(type) : undefined);
    if (kind && !(node.type === 'CallExpression' && node.callee.type === 'Super'))
      this.report(node, 'dropped', { kind });
  }

  checkAwaited(node: Node): void {
    const kind = this.awaitedIn(node);
    if (kind) this.report(node, 'awaited', { kind });
  }

  checkCombinator(call: Call): void {
    const kind = this.combinedIn(call);
    if (kind) this.report(call.arguments[0], 'awaited', { kind });
  }

  /** For what a function that is written in place returns. */
  checkReturned(owner: FunctionNode, returned: Node): void {
    const kind = this.types.kindOf(this.types.checker.getAwaitedType(this.types.of(returned)));
    if (kind === undefined || owner.type === 'FunctionDeclaration' || this.isFuture(returned)) return;
    if (returned.type !== 'AssignmentExpression') this.checkTaken(owner, returned, kind);
  }

  /** For a callback that is written elsewhere. */
  checkGiven(callback: Node): void {
    for (const result of this.types.resultsOf(this.types.of(callback))) {
      const isGenerator = this.types.has(result, 'next', 'throw');
      const returned = isGenerator ? this.types.argumentsOf(result)[1] : this.types.checker.getAwaitedType(result);
      const kind = this.types.kindOf(returned);
      if (kind) return this.checkTaken(callback, callback, kind);
    }
  }

  /** `callback` gives work at `node`. Whoever takes the callback may not run that. */
  private checkTaken(callback: Node, node: Node, kind: string): void {
    const { types } = this;
    const [algorithm = ''] = types.takerOf(callback);
    const other = TRANSFORMS.get(algorithm);
    if (TASKS.includes(algorithm)) return this.report(node, 'returnedFromTask', { kind });
    if (other !== undefined) {
      // A total that starts as a sender is being built up on purpose.
      const initial = (callback.parent as Call).arguments.at(-1)!;
      if (!types.kindOf(types.of(initial))) this.report(node, 'returnedFromTransform', { kind, algorithm, other });
      return;
    }
    const wanted = types.resultsOf(types.expectedOf(callback));
    const isVoid = wanted.length > 0 && wanted.every((type) => type === types.checker.getVoidType());
    if (isVoid) this.report(node, 'dropped', { kind });
  }

  private awaitedIn(node: Node): string | undefined {
    return node.type === 'AwaitExpression' ? this.types.kindOf(this.types.of(node.argument)) : undefined;
  }

  /** `Promise.all` and the like await each item. */
  private combinedIn(node: Node): string | undefined {
    if (node.type !== 'CallExpression' || node.callee.type !== 'MemberExpression') return undefined;
    const { object } = node.callee;
    const isCombinator =
      object.type === 'Identifier' && /^Promise\.(all|allSettled|any|race)$/.test(`${object.name}.${calledName(node)}`);
    return isCombinator && node.arguments.length > 0 ? this.kindOfItems(this.types.of(node.arguments[0])) : undefined;
  }

  private kindOfItems(list: Type): string | undefined {
    return this.types.kindOf(list.getNumberIndexType() ?? this.types.argumentsOf(list)[0]);
  }

  private isFuture(node: Node): boolean {
    return this.types.algorithmOf(node) === 'spawnFuture';
  }
}

export const noUnrunSender: LintRule = /* @__PURE__ */ typedRule(
  'Disallow a sender or a sequence where nothing will run it',
  {
    dropped:
      'This {{kind}} is never run. Pass it to run or spawn, or yield* it in a task; end a sequence with a consumer.',
    awaited: 'Awaiting a {{kind}} does not run it. Write await run(sender); end a sequence with a consumer.',
    returnedFromTask: 'A task does not run the {{kind}} that it returns. Write return yield* sender.',
    returnedFromTransform: '{{algorithm}} does not run the {{kind}} that its callback returns. Use {{other}}.',
  },
  (types, report) => {
    const search = new Search(types, report);
    return {
      ExpressionStatement: ({ expression }) => search.checkDropped(expression),
      AwaitExpression: (node) => search.checkAwaited(node),
      ArrowFunctionExpression: (node) => node.expression && search.checkReturned(node, node.body),
      ReturnStatement(node) {
        const owner = outwards(node).find(isFunction);
        if (owner && node.argument) search.checkReturned(owner, node.argument);
      },
      CallExpression(call) {
        search.checkCombinator(call);
        for (const given of call.arguments) if (!isFunction(given) && !isMark(given)) search.checkGiven(given);
      },
    };
  },
);
