import { defineConfig } from 'vitest/config';
import { entryPoints } from './test/support/entry-points.js';

// Installing from git fetches every development dependency and builds, which is too slow for each `npm test`.
const gitInstall = { test: { include: ['test/package/git-install.slow.ts'], testTimeout: 600_000 } };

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

export default defineConfig(({ mode }) => (mode === 'git-install' ? gitInstall : everyday));
