// Bundles each program in examples/ by itself and runs it. What webpack takes for unused differs from one to the next.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import webpack from 'webpack';

for (const name of readdirSync('examples')) {
  const stats = await promisify(webpack)({
    mode: 'production',
    target: 'node',
    entry: `./examples/${name}`,
    // Unused code is cut out before the minifier, which would take most of the time.
    optimization: { minimize: false },
    output: { filename: 'example.cjs' },
  });
  if (stats.hasErrors() || stats.hasWarnings()) throw new Error(`${name}: ${stats.toString('errors-warnings')}`);
  execFileSync(process.execPath, ['dist/example.cjs'], { stdio: 'pipe' });
  console.log(name);
}
