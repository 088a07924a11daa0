import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startRedis } from '../support/redis.js';
import { useProject } from './project.js';

const BUNDLE = ['--bundle', '--minify', '--platform=node', '--outdir=out'];

describe('beside the oldest peers that it supports', () => {
  const project = useProject('older-peers');

  it('makes round trips on BullMQ 5', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.remove());
    const { stdout, stderr } = await project.run('node', ['fleet.js', JSON.stringify(redis.connection)]);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({
      stopped: 'TimeoutError',
      value: 343,
      error: 'RangeError: too large',
      jobsLeft: 0,
    });
  });

  it('bridges to RxJS and OpenTelemetry, also in a bundle', async () => {
    await project.run('esbuild', ['bridges.js', '--format=esm', ...BUNDLE]);
    for (const file of ['bridges.js', 'out/bridges.js']) {
      expect(JSON.parse((await project.run('node', [file])).stdout)).toEqual([2, 3, ['nap']]);
    }
  });

  it('accepts a bundled BullMQ', async () => {
    writeFileSync(
      join(project.folder, 'use.js'),
      "import { QueueWorker } from 'senders/bullmq'; console.log(typeof QueueWorker);",
    );
    await project.run('esbuild', ['use.js', '--out-extension:.js=.cjs', ...BUNDLE]);
    expect((await project.run('node', ['out/use.cjs'])).stdout).toBe('function\n');
  });
});

describe('beside peers that are too old', () => {
  const project = useProject('too-old-peers');

  it('installs, and all that needs no peer works', () => project.expectFeatures('node', ['main.js']));

  it.each([
    ['bullmq', 'QueueWorker', 'bullmq 5.55', 'bullmq@5'],
    ['rxjs', 'firstFrom', 'rxjs 7.2', 'rxjs@7'],
    ['otel', 'traced', '@opentelemetry/api 1.0', '@opentelemetry/api@1'],
  ])('senders/%s says what it needs, when imported, required or bundled', async (entry, name, least, remedy) => {
    writeFileSync(join(project.folder, 'use.js'), `import { ${name} } from 'senders/${entry}'; console.log(${name});`);
    writeFileSync(join(project.folder, 'use.cjs'), `require('senders/${entry}');`);
    await project.run('esbuild', ['use.js', '--out-extension:.js=.cjs', ...BUNDLE]);
    for (const file of ['use.js', 'use.cjs', 'out/use.cjs']) {
      // Node would quote the line that throws, which in a minified bundle is too long to reach a pipe whole.
      const { stdout } = await project.run('node', [
        '-e',
        `import('./${file}').catch((error) => console.log(String(error)))`,
      ]);
      expect(stdout, file).toBe(
        `Error: senders/${entry} needs ${least} or later, but the installed version is older. Run: npm install ${remedy}\n`,
      );
    }
  });
});
