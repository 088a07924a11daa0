import { it } from 'vitest';
import { runSource } from '../support/child.js';
import { startRedis } from '../support/redis.js';
import { describeWithRedis, stepsUrl } from './rig.js';

const prelude = (connection) => `
  import { Redis } from 'ioredis';
  import { just, on, portableModule, run, then, timeout } from 'senders';
  import { QueueScheduler, QueueWorker } from 'senders/bullmq';
  const connection = ${JSON.stringify(connection)};
  const steps = portableModule(${JSON.stringify(stepsUrl.href)});
  const print = (error) => console.log(error.name, /outcome is unknown/.test(error.message));
  const onError = (error) => error.name === 'ClosedError' && print(error);
  const options = { connection, modules: { steps }, onError };
  const scheduler = new QueueScheduler('q', { ...options, stopTimeout: 50 });
  const square = on(scheduler, just(3).pipe(then(steps.squareOf)));
  async function loseRedisOnceFilled(list) {
    const client = new Redis({ ...connection, retryStrategy: null }).on('error', () => {});
    while (!(await client.llen(list)));
    await client.shutdown('NOSAVE').catch(() => {});
  }
`;

const cases = [
  {
    name: 'with an idle scheduler that is never closed',
    code: `const worker = new QueueWorker('q', options);
      console.log(await run(square));
      await worker.close();`,
    output: '9\n',
  },
  {
    name: 'after a stop and both closes, with Redis unreachable from the start',
    isDown: true,
    code: `await run(square.pipe(timeout(10))).catch(print);
      const closing = new QueueScheduler('q', options);
      const job = run(on(closing, just(3).pipe(then(steps.squareOf)))).catch(print);
      await Promise.all([job, closing.close({ timeout: 10 }), new QueueWorker('q', options).close({ timeout: 10 })]);`,
    output: 'WorkerLostError true\nClosedError true\n',
  },
  {
    name: 'after a stop and no close, with Redis lost midway',
    code: `const controller = new AbortController();
      const job = run(square, { signal: controller.signal }).catch(print);
      await loseRedisOnceFilled('bull:q:wait');
      controller.abort();
      await job;`,
    output: 'WorkerLostError true\n',
  },
  {
    name: 'after both closes, with Redis lost while a job runs',
    code: `const worker = new QueueWorker('q', { ...options, concurrency: 2 });
      const job = run(on(scheduler, just().pipe(then(steps.untilReleased)))).catch(print);
      while (process.listenerCount('release') === 0) await new Promise((resolve) => setTimeout(resolve, 5));
      await loseRedisOnceFilled('bull:q:active');
      await Promise.all([job, scheduler.close({ timeout: 10 })]);
      process.emit('release');
      await worker.close();`,
    output: 'ClosedError true\nClosedError true\n',
  },
];

describeWithRedis('the process exits by itself', () => {
  it.concurrent.for(cases.map((each) => [each.name, each] as const))(
    '%s',
    async ([, { isDown, code, output }], { expect, onTestFinished }) => {
      const redis = await startRedis();
      onTestFinished(() => redis.remove());
      if (isDown) await redis.kill();
      const result = await runSource(prelude(redis.connection) + code);
      expect(result).toEqual({ stdout: output, stderr: '', code: 0, signal: null });
    },
  );
});
