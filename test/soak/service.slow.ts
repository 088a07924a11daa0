import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';

test('the service stays right and idles under dropped requests and outages (in full: npm run soak:service)', async () => {
  const { stdout, stderr, code } = await runScript(new URL('./service.js', import.meta.url), { args: ['900'] });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  const report = JSON.parse(stdout);
  // Each outage makes one request of its own.
  expect(report).toMatchObject({ answered: 603, dropped: 300, outages: 3, wrong: 0, foreignIds: 0, code: 0 });
  expect(report.keys).toBeGreaterThan(200);
  expect(report.fromCache).toBeGreaterThan(200);
});
