import { describe, expect, it } from 'vitest';
import { writeFiles } from '../support/typescript-modules.js';
import { useProject } from './project.js';

const CONFIG = `defineConfig({
  files: ['src/*.{ts,cts,js}'],
  extends: [ts.configs.base, senders.configs.recommended],
  languageOptions: { parserOptions: { projectService: true } },
})`;
const IMPORTED = `
  import { defineConfig } from 'eslint/config';
  import senders from 'senders/eslint';
  import ts from 'typescript-eslint';
  export default ${CONFIG};`;
const REQUIRED = `
  const { defineConfig } = require('eslint/config');
  const senders = require('senders/eslint');
  const ts = require('typescript-eslint');
  module.exports = ${CONFIG};`;

const PROGRAM = `import { run, sleep, task, withScope } from 'senders';
  sleep(1);
  export const scope = withScope(async ({ signal }) => {
    await run(sleep(1), { signal });
    await run(sleep(1));
  });
  export const work = task(function* () {
    try { yield* sleep(1); } catch (error) { clearTimeout(0); throw error; }
  });`;
const FINDINGS = ['2 senders/no-unrun-sender', '5 senders/run-with-signal', '8 senders/no-cleanup-in-catch'];

describe.each(['eslint', 'eslint-9'])('in the project %s', (name) => {
  const project = useProject(name);
  const compilerOptions = { module: 'nodenext', target: 'es2022', strict: true, allowJs: true, skipLibCheck: true };

  it.each([
    ['an ES module', 'eslint.config.mjs', IMPORTED, undefined],
    ['CommonJS', 'eslint.config.cjs', REQUIRED, undefined],
    ['CommonJS that cannot require an ES module', 'eslint.config.cjs', REQUIRED, '--no-experimental-require-module'],
  ])('each rule finds its fault, configured from %s', async (_, config, text, NODE_OPTIONS) => {
    // A CommonJS file gets the library's other set of declarations.
    const files = ['src/a.ts', 'src/b.cts', 'src/c.js'];
    writeFiles(project.folder, {
      [config]: text,
      'tsconfig.json': JSON.stringify({ compilerOptions, include: ['src'] }),
      ...Object.fromEntries(files.map((file) => [file, PROGRAM])),
    });
    const args = ['--config', config, '--format', 'json', ...files];
    const { stdout, stderr } = await project.attempt('eslint', args, { env: { NODE_OPTIONS } });
    expect(stderr).toBe('');
    const found = JSON.parse(stdout).map(({ messages }) => messages.map(({ line, ruleId }) => `${line} ${ruleId}`));
    expect(found).toEqual(files.map(() => FINDINGS));
  });

  it("the plugin's types fit ESLint's own", async () => {
    writeFiles(project.folder, {
      'typed.mts': `
        import { defineConfig } from 'eslint/config';
        import senders from 'senders/eslint';
        export default defineConfig({ plugins: { senders }, extends: [senders.configs.recommended] });`,
      'tsconfig.json': JSON.stringify({ compilerOptions, files: ['typed.mts'] }),
    });
    expect((await project.run('tsc', ['--noEmit'])).stdout).toBe('');
  });
});
