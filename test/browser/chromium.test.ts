// Bundles the built package as a user would, and runs it in a real browser, with no polyfill.
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { root } from '../support/entry-points.js';
import { PAGE_RESULT, runInChromium } from './chromium.js';

it('runs `senders` and `senders/sequence`, bundled, in Chromium', async ({ skip }) => {
  const { outputFiles, warnings } = await build({
    entryPoints: [join(root, 'test', 'browser', 'page.js')],
    bundle: true,
    platform: 'browser',
    format: 'esm',
    write: false,
    tsconfigRaw: {}, // the tests' own would map 'senders' to src
  });
  expect(warnings).toEqual([]);

  expect(await runInChromium(outputFiles[0].text, skip)).toEqual(PAGE_RESULT);
});
