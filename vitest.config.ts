import { defineConfig } from 'vitest/config';
import { entryPoints } from './test/support/entry-points.js';

// Packing and installing from git both build from scratch, which is too slow for each `npm test`.
const slow = { test: { include: ['test/**/*.slow.ts'], testTimeout: 600_000, hookTimeout: 600_000 } };

const everyday = defineConfig({
  resolve: {
    alias: entryPoints.map(({ specifier, source }) => ({ find: new RegExp(`^${specifier}$`), replacement: source })),
  },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build-once.ts',
    pool: 'forks',
    maxWorkers: 2,
    execArgv: ['--expose-gc'],
    // Longer than the limit of a child process, whose failure says more than a test's timeout does.
    testTimeout: 30_000,
    hookTimeout: 30_000,
    typecheck: { enabled: true, include: ['test/**/*.test-d.ts'], tsconfig: 'test/tsconfig.json' },
  },
});

export default defineConfig(({ mode }) => (mode === 'slow' ? slow : everyday));
