import { isMainThread } from 'node:worker_threads';

/**
 * Only the thread that started a child can collect it, so one that outlives a worker thread stays a zombie. This calls
 * `dismiss`, once however often it is passed, when such a thread has nothing left to do.
 */
export function beforeThreadEnds(dismiss: () => void): void {
  if (!isMainThread) process.off('beforeExit', dismiss).once('beforeExit', dismiss);
}
