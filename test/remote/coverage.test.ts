import { NotPortableError, portable, run } from 'senders';
import { expect, test } from 'vitest';
import { usePool } from '../support/pools.js';

const { pool } = usePool();
const onPool = (text, value?) => run(pool.call(portable((0, eval)(text)), value));

test.each([
  ['Istanbul', '(x, y = (cov_2fz().b[0][0]++, 7)) => { cov_2fz().f[0]++; cov_2fz().s[1]++; return x * y; }'],
  ['early Istanbul', '(x) => { cov_2fz.f[0]++; cov_2fz.b[3][1]++; return x * 7; }'],
  [
    'logic reports',
    '(x) => (cov_32().b[0][0]++, cov_32().cov_32_temp = x, cov_32().bT[0][0]++, cov_32().cov_32_temp) * 7',
  ],
])('the counters of %s do no harm', async (_, text) => {
  expect(await onPool(text, 6)).toBe(42);
});

test('a counter in a string stays text', async () => {
  expect(await onPool("() => { cov_a().f[0]++; return 'cov_a().s[0]++'; }")).toBe('cov_a().s[0]++');
});

test.each(['factor', 'cov_matrix'])('a captured variable named %s is still refused', async (name) => {
  const failure = await onPool(`() => { cov_a().f[0]++; return ${name}().s[0]; }`).catch((error) => error);
  expect(failure).toBeInstanceOf(NotPortableError);
  expect(failure.message).toContain(`\`${name}\``);
});
