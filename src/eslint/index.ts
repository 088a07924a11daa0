/**
 * ESLint rules that find work which would never run, or never be stopped. They need type information.
 *
 * @packageDocumentation
 */
import type { LintRule } from './lint-rule.js';
import { noCleanupInCatch } from './no-cleanup-in-catch.js';
import { noUnrunSender } from './no-unrun-sender.js';
import { runWithSignal } from './run-with-signal.js';

export type { LintRule };

/**
 * The plugin's rules. It is also an export by itself, so that what `require` gives is a plugin too.
 *
 * @example
 * ```ts
 * console.log(Object.keys(rules));
 * ```
 */
export const rules: Record<'no-unrun-sender' | 'run-with-signal' | 'no-cleanup-in-catch', LintRule> = {
  'no-unrun-sender': noUnrunSender,
  'run-with-signal': runWithSignal,
  'no-cleanup-in-catch': noCleanupInCatch,
};

/**
 * The plugin's flat configurations. `recommended` makes each rule an error.
 *
 * @example
 * ```ts
 * export default [configs.recommended];
 * ```
 */
export const configs: {
  readonly recommended: {
    readonly name: string;
    readonly plugins: Record<string, { readonly rules: typeof rules }>;
    readonly rules: Record<string, 'error'>;
  };
} = {
  recommended: {
    name: 'senders/recommended',
    // ESLint refuses two objects under one name, so this has to be the very one that users may also register.
    get plugins() {
      return { senders: plugin };
    },
    rules: Object.fromEntries(Object.keys(rules).map((name) => [`senders/${name}`, 'error'])),
  },
};

/**
 * The plugin, for a flat configuration.
 *
 * @example
 * ```ts
 * import senders from 'senders/eslint';
 *
 * export default [senders.configs.recommended];
 * ```
 */
const plugin: {
  readonly meta: { readonly name: string };
  readonly rules: typeof rules;
  readonly configs: typeof configs;
} = {
  meta: { name: 'senders' },
  rules,
  configs,
};

export default plugin;
