/**
 * A rule, as ESLint takes it. It is spelled out so that these declarations need no other package.
 *
 * @example
 * ```ts
 * import plugin, { type LintRule } from 'senders/eslint';
 *
 * const rule: LintRule = plugin.rules['no-unrun-sender'];
 * ```
 */
export interface LintRule {
  /** What ESLint shows of the rule. */
  readonly meta: {
    readonly type: 'problem';
    readonly docs: { readonly description: string };
    readonly schema: never[];
    readonly messages: Record<string, string>;
  };
  /** Called by ESLint for each file. */
  create(context: unknown): Record<string, (node: unknown) => void>;
}
