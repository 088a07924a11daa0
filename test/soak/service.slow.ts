import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';

test('the service stays right and idles under dropped requests (in full: npm run soak:service)', async () => {
  const { stdout, stderr, code } = await runScript(new URL('./service.js', import.meta.url), { args: ['900'] });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  expect(JSON.parse(stdout)).toMatchObject({ answered: 600, dropped: 300, wrong: 0, foreignIds: 0, code: 0 });
});
