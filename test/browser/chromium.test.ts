// Bundles the built package as a user would, and runs it in a real browser, with no polyfill.
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { root } from '../support/entry-points.js';
import { PAGE_RESULT, runInChromium } from './chromium.js';

async function bundle(page) {
  const { outputFiles, warnings } = await build({
    entryPoints: [join(root, 'test', 'browser', page)],
    bundle: true,
    platform: 'browser',
    format: 'esm',
    write: false,
    tsconfigRaw: {}, // the tests' own would map 'senders' to src
  });
  expect(warnings).toEqual([]);
  return outputFiles[0].text;
}

it('runs `senders` and `senders/sequence`, bundled, in Chromium', async ({ skip }) => {
  expect(await runInChromium(await bundle('page.js'), skip)).toEqual(PAGE_RESULT);
});

it('keeps work in its own zone under zone.js', async ({ skip }) => {
  expect(await runInChromium(await bundle('zones.js'), skip)).toEqual(
    ['outside', 'app'].map((zone) => [zone, zone, zone]),
  );
});
