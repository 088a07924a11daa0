import { join } from 'node:path';

const common = { mode: 'production', stats: 'errors-warnings', performance: false };
const path = (folder) => join(import.meta.dirname, 'out', folder);

export default [
  {
    ...common,
    name: 'commonjs',
    target: 'node',
    entry: { main: './main.js', imports: './imports.js', required: './required.cjs' },
    output: { path: path('commonjs'), filename: '[name].cjs', chunkFilename: '[id].cjs' },
  },
  {
    ...common,
    name: 'module',
    target: 'node20',
    entry: { main: './main.js', imports: './imports.js', apart: './apart.js', digits: './digits.js' },
    experiments: { outputModule: true },
    output: { path: path('module'), filename: '[name].js', library: { type: 'module' } },
  },
  {
    ...common,
    name: 'browser',
    target: 'web',
    entry: './page.js',
    output: { path: path('browser'), library: { type: 'assign-properties', name: 'globalThis' } },
  },
];
