// The main file of an I/O thread.
import { parentPort } from 'node:worker_threads';
import type { ThreadStart } from '../../threads/orders.js';
import { CallRunner } from './call-runner.js';
import type { ThreadBrief } from './messages.js';

parentPort!.once('message', ({ brief }: ThreadStart<ThreadBrief>) => {
  // This thread's frames would tell nobody anything, and taking them costs more than the call that has failed.
  Reflect.set(Error, 'stackTraceLimit', 0);
  new CallRunner(brief).serve();
  // A preload may have left a timer or a socket, which would keep the thread, and `close` with it, waiting.
  process.exit(0);
});
