import { join } from 'node:path';
import { expect, it } from 'vitest';
import { describeWithRedis } from '../bullmq/rig.js';
import { runScript } from '../support/child.js';
import { root } from '../support/entry-points.js';

const main = join(root, 'examples', 'distributed', 'main.js');

describeWithRedis('examples/distributed', () => {
  // Its children share its standard error, so the run ends only once they all have.
  it('gets the same count from the pool and from other processes, prints one trace, and leaves nothing running', async () => {
    const { stdout, stderr, code } = await runScript(main, { args: ['10000'] });
    expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
    expect(stdout.split('\n')).toEqual([
      'pool: 1229 primes below 10000, counted by this process',
      expect.stringMatching(/^queue: 1229 primes below 10000, counted by process \d+( and process \d+)?$/),
      'survey: 1229 primes',
      expect.stringMatching(/^trace [\da-f]{32}$/),
      expect.stringMatching(/^ {2}survey \(caller \d+\)$/),
      expect.stringMatching(/^ {4}count by halves \(worker \d+\)$/),
      expect.stringMatching(/^ {6}count 0 to 5000 \(worker \d+, pool thread\)$/),
      expect.stringMatching(/^ {6}count 5000 to 10000 \(worker \d+, pool thread\)$/),
      '',
    ]);
  });
});

it.concurrent.each([
  [[], 'apt install redis-server', 1],
  [['many'], 'Usage', 2],
])('examples/distributed %j, with no Redis, says "%s"', async (args, remedy, code) => {
  const result = await runScript(main, { args, env: { PATH: join(root, 'examples') } });
  expect(result).toMatchObject({ stdout: '', stderr: expect.stringContaining(remedy), code });
});
