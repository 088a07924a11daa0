import { describe, it } from 'vitest';
import { hasRedis } from '../support/redis.js';

/** A suite that needs `redis-server`. Without it the run says what it skipped, and in CI it fails. */
export function describeWithRedis(name: string, body: () => void): void {
  if (hasRedis) return void describe(name, body);
  describe(name, () => {
    it('needs redis-server', (context) => {
      const missing = `redis-server is not on the PATH. Install it to run the tests of "${name}".`;
      if (process.env.CI) throw new Error(missing);
      // Not through the console, which some reporters hide unless a test fails.
      process.stderr.write(`Skipped: ${missing}\n`);
      context.skip(missing);
    });
  });
}
