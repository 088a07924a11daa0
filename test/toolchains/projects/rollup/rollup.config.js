import { nodeResolve } from '@rollup/plugin-node-resolve';
import terser from '@rollup/plugin-terser';

const forNode = (input) => ({ input, output: { dir: 'out' }, plugins: [nodeResolve(), terser()] });

export default [
  forNode(['main.js', 'steps.js']),
  forNode('imports.js'),
  { input: 'page.js', output: { dir: 'out' }, plugins: [nodeResolve({ browser: true }), terser()] },
];
