import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';
import { hasRing } from '../support/ring.js';
import { isPosix } from '../support/system.js';

test.runIf(isPosix).each(['threads', ...(hasRing ? ['kernel'] : [])])(
  'file operations on %s lose no byte or descriptor amid stops and closes (in full: npm run soak:io)',
  async (backend) => {
    const options = { nodeArgs: ['--expose-gc'], args: ['50000', backend], timeout: 120_000 };
    const { stdout, stderr, code } = await runScript(new URL('./io.js', import.meta.url), options);
    expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
    const figures = JSON.parse(stdout);
    expect(figures.leaked).toBe(0);
    for (const name of ['values', 'stopped', 'collections']) expect(figures[name], name).toBeGreaterThan(0);
  },
);
