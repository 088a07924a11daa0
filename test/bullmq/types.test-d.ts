import { just, on, portableModule, then, type Sender } from 'senders';
import { QueueScheduler, QueueWorker, type QueueSchedulerError, type QueueOptions } from 'senders/bullmq';
import type { WorkerPool } from 'senders/pool';
import { expectTypeOf, test } from 'vitest';

declare const connection: QueueOptions['connection'];
declare const pool: WorkerPool;
const path = portableModule<typeof import('node:path')>('node:path');

test("a pipeline keeps its value and gains the queue's errors", () => {
  const fleet = new QueueScheduler('work', { connection, modules: { path }, jobOptions: { attempts: 3 } });
  expectTypeOf(on(fleet, just('a').pipe(then(path.isAbsolute)))).toEqualTypeOf<Sender<boolean, QueueSchedulerError>>();
  expectTypeOf(fleet.close({ timeout: 1 })).toEqualTypeOf<Promise<void>>();
});

test('options are checked', () => {
  expectTypeOf(new QueueWorker('work', { connection, modules: { path }, pool })).toExtend<AsyncDisposable>();
  // @ts-expect-error It needs a connection.
  new QueueScheduler('work', { modules: {} });
  // @ts-expect-error Each operation has a job of its own.
  new QueueScheduler('work', { connection, modules: {}, jobOptions: { jobId: 'a' } });
  // @ts-expect-error Concurrency is an option of the worker itself.
  new QueueWorker('work', { connection, modules: {}, workerOptions: { concurrency: 2 } });
});
