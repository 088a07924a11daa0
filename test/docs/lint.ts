// What typescript-eslint says about a program, for the manual's claims about which mistakes it catches.
import { ESLint, type Linter } from 'eslint';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript-eslint';
import { makeScratchFolder } from '../support/child.js';

export const presetHas = (preset: 'recommended' | 'recommendedTypeChecked', rule: string) =>
  ts.configs[preset].some(({ rules }) => rules?.[rule] === 'error');

/** Gives each complaint as its rule and the text of its line. */
export async function lintWithEveryRule(code: string) {
  const cwd = makeScratchFolder('lint');
  try {
    const compilerOptions = { strict: true, target: 'ES2022', module: 'NodeNext', types: ['node'] };
    writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    writeFileSync(join(cwd, 'main.ts'), code);
    const settings = {
      languageOptions: { parserOptions: { project: true, tsconfigRootDir: cwd } },
      // A matter of style: it objects to `() => console.log()`.
      rules: { '@typescript-eslint/no-confusing-void-expression': 'off' },
    };
    const overrideConfig = [...ts.configs.all, settings] as Linter.Config[];
    const [{ messages }] = await new ESLint({ cwd, overrideConfigFile: true, overrideConfig }).lintFiles('main.ts');
    return messages.map(({ ruleId, line }) => [ruleId, code.split('\n')[line - 1]]);
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
