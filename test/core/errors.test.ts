import * as senders from 'senders';
import { expect, test } from 'vitest';

test.each([
  ['StoppedError', 'AbortError', 'ERR_STOPPED'],
  ['TimeoutError', 'TimeoutError', 'ERR_TIMEOUT'],
  ['DeadlockError', 'DeadlockError', 'ERR_DEADLOCK'],
  ['ClosedError', 'ClosedError', 'ERR_CLOSED'],
  ['QueueFullError', 'QueueFullError', 'ERR_QUEUE_FULL'],
  ['NotPortableError', 'NotPortableError', 'ERR_NOT_PORTABLE'],
  ['WorkerLostError', 'WorkerLostError', 'ERR_WORKER_LOST'],
])('%s has a stable name and code', (className, name, code) => {
  const error = new senders[className]('text', { cause: 1 });
  expect(error).toBeInstanceOf(Error);
  expect(error).toMatchObject({ name, code, message: 'text', cause: 1 });
  expect(new senders[className]().message).not.toBe('');
});
