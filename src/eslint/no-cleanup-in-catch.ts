import type { LintRule } from './lint-rule.js';
import { calledName, isFunction, outwards, typedRule, type Node } from './typed-rule.js';

/** A report of the error is rightly skipped when there is none. */
const LOGGING = /^(log|error|warn|info|debug|trace|fatal)$/;

/** Whether a statement of a `catch` block acts, and then goes on to the next. A branch that leaves handles the error. */
function acts(node: Node | null): boolean {
  switch (node?.type) {
    case 'ExpressionStatement':
    case 'ChainExpression':
      return acts(node.expression);
    case 'YieldExpression':
      return node.argument?.type !== 'CallExpression' || acts(node.argument);
    case 'UnaryExpression':
      return acts(node.argument);
    case 'CallExpression':
      return !LOGGING.test(calledName(node) ?? '');
    case 'IfStatement':
      return acts(node.consequent) || acts(node.alternate);
    case 'TryStatement':
      return acts(node.block);
    case 'ForOfStatement':
      return acts(node.body);
    case 'BlockStatement':
      return !/^(Return|Continue|Break)Statement$/.test(node.body.at(-1)?.type ?? '') && node.body.some(acts);
    default:
      return false;
  }
}

export const noCleanupInCatch: LintRule = /* @__PURE__ */ typedRule(
  'Disallow cleanup in a catch of a task, which a stop would skip',
  { skipped: 'A stop skips this catch, so its cleanup would not run. Use onExit, which gets the outcome, or finally.' },
  (types, report) => {
    /** The blocks that a stop can end. Each is visited before its `catch`. */
    const stoppable = new Set<Node>();
    return {
      YieldExpression(node) {
        if (!node.argument || types.kindOf(types.of(node.argument)) !== 'sender') return;
        const around = outwards(node);
        for (const block of around.slice(0, around.findIndex(isFunction))) stoppable.add(block);
      },
      CatchClause(node) {
        const rethrows = node.body.body.at(-1)?.type === 'ThrowStatement';
        if (rethrows && stoppable.has(node.parent.block) && acts(node.body)) report(node, 'skipped');
      },
    };
  },
);
