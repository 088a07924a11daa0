import { defineConfig } from 'vitest/config';
import { entryPoints } from './test/support/entry-points.js';

// Node loads the build itself. Through Vite each file of tests would first fetch some 200 modules, and run them slower.
const resolve = {
  alias: entryPoints.map(({ specifier, built }) => ({ find: new RegExp(`^${specifier}$`), replacement: built })),
};
const common = {
  server: { deps: { external: [/\/dist\/.*\.js$/] } },
  pool: 'forks',
  // One more than the two cores of a small machine, since many tests wait for other processes.
  maxWorkers: 3,
  execArgv: ['--expose-gc'],
  // Longer than the limit of a child process, whose failure says more than a test's timeout does.
  testTimeout: 30_000,
  hookTimeout: 30_000,
};
const globalSetup = 'test/support/build-once.ts';

// Builds from scratch and short runs of the soaks, which are too slow for each `npm test`.
const slow = defineConfig({
  resolve,
  test: { ...common, globalSetup, include: ['test/**/*.slow.ts'], testTimeout: 600_000, hookTimeout: 600_000 },
});

// Each of these installs the packed library beside a real tool.
const toolchains = defineConfig({
  test: {
    ...common,
    globalSetup: 'test/toolchains/pack-once.ts',
    include: ['test/toolchains/*.tool.ts'],
    testTimeout: 300_000,
    hookTimeout: 600_000,
  },
});

// Most of these files take less time than a process takes to start, so they share one.
const LIGHT = 'test/{algorithms,core,laws,scope,sequence,schedulers,sync,testing}/*.test.ts';
const light = { name: 'light', include: [LIGHT], isolate: false, setupFiles: 'test/support/leaves-nothing.ts' };
const isolated = {
  name: 'isolated',
  include: ['test/**/*.test.ts'],
  exclude: [LIGHT, 'test/toolchains/**', 'test/io/kernel/**'],
  typecheck: { enabled: true, include: ['test/**/*.test-d.ts'], tsconfig: 'test/tsconfig.json' },
};

const kernel = {
  name: 'kernel',
  include: ['test/io/**/*.test.ts'],
  exclude: ['test/io/threads/**'],
  env: { IO_BACKEND: 'kernel' },
  setupFiles: 'test/support/needs-ring.ts',
};

const everyday = defineConfig({
  test: {
    globalSetup,
    projects: [light, isolated, kernel].map((project) => ({ resolve, test: { ...common, ...project } })),
  },
});

export default defineConfig(({ mode }) => ({ slow, toolchains })[mode] ?? everyday);
