import { describe, it } from 'vitest';
import { mustHavePrograms } from './system.js';

/** As `describe`, for tests that need a program. Without it they are skipped, or fail on Linux if `CI` is set. */
export function describeWith(program: string, isInstalled: boolean, name: string, body: () => void): void {
  if (isInstalled) return void describe(name, body);
  describe(name, () => {
    it(`needs ${program}`, (context) => {
      const missing = `${program} is not on the PATH. Install it to run the tests of "${name}".`;
      if (mustHavePrograms) throw new Error(missing);
      // Not through the console, which some reporters hide unless a test fails.
      process.stderr.write(`Skipped: ${missing}\n`);
      context.skip(missing);
    });
  });
}
