// Lints one program with the real ESLint. A line that has to be flagged ends with the id of its message.
import { ESLint } from 'eslint';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import senders from 'senders/eslint';
import ts from 'typescript-eslint';
import { afterAll, expect, test } from 'vitest';
import { makeScratchFolder } from '../support/child.js';

const cwd = makeScratchFolder('eslint');
afterAll(() => rmSync(cwd, { recursive: true }));
const compilerOptions = { strict: true, allowJs: true, target: 'ES2022', module: 'NodeNext', types: ['node'] };
writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

const program = readFileSync(new URL('./program.txt', import.meta.url), 'utf8');
const files = {
  'program.ts': program,
  'script.js': "import { sleep } from 'senders';\nsleep(1); // dropped\n",
  'untyped.js': "import { just } from 'senders'; // noTypes\nimport { from } from 'senders/sequence';\n",
  'untyped-config.js': "import senders from 'senders/eslint';\n",
};
for (const [name, code] of Object.entries(files)) writeFileSync(join(cwd, name), code);

const typed = { parser: ts.parser, parserOptions: { project: true, tsconfigRootDir: cwd } };
const overrideConfig = [
  senders.configs.recommended,
  // Users may also register it by hand.
  { files: ['program.ts', 'script.js'], plugins: { senders }, languageOptions: typed },
];
const eslint = new ESLint({ cwd, overrideConfigFile: true, overrideConfig });

test.each(Object.entries(files))('%s is flagged where it says', { timeout: 120_000 }, async (name, code) => {
  const lines = code.split('\n');
  const [{ messages }] = await eslint.lintFiles(name);
  const expected = lines.flatMap((text) => text.match(/(?<=\/\/ )\w+$/)?.map((id) => [id, text]) ?? []);
  expect(messages.map(({ messageId, message, line }) => [messageId ?? message, lines[line - 1]])).toEqual(expected);
});

test('what `require` gives is a plugin too', () => {
  const { rules, configs } = createRequire(import.meta.url)('../../dist/cjs/eslint/index.js');
  expect(Object.keys(rules).map((name) => `senders/${name}`)).toEqual(Object.keys(configs.recommended.rules));
});
