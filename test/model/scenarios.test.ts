import { expect, test } from 'vitest';
import { check } from './checker.js';
import { boundsFor, scenarios } from './scenarios.js';
import { Source } from './source.js';

const source = new Source();

test.each(Object.keys(scenarios))('%s', (title) => {
  // A scenario with a single history has no race in it.
  for (const bounds of boundsFor(title)) expect(check(scenarios[title](source), bounds)).toBeGreaterThan(1);
});
