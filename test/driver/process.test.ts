import { describe, test } from 'vitest';
import { runSource } from '../support/child.js';

describe.concurrent.each(['run', 'syncWait'])('a process that uses %s', (consumer) => {
  const program = (body) =>
    runSource(`import { just, repeat, sleep, timeout, ${consumer} as consume } from 'senders';\n${body}`);

  test('sees a timeout of 50 ms end an endless repeat', async ({ expect }) => {
    const result = await program(`
      const start = performance.now();
      try {
        await consume(just().pipe(repeat(), timeout(50)));
      } catch (error) {
        console.log(error.name, performance.now() - start >= 50);
      }
    `);
    expect(result).toMatchObject({ stdout: 'TimeoutError true\n', stderr: '', code: 0 });
  });

  test('exits once the work under a one-hour timeout is done', async ({ expect }) => {
    const result = await program(`
      for (const work of [just(), sleep(1)]) await consume(work.pipe(timeout(3_600_000)));
      console.log(process.getActiveResourcesInfo().includes('Timeout'));
    `);
    expect(result).toMatchObject({ stdout: 'false\n', stderr: '', code: 0 });
  });
});
