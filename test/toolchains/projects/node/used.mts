import { on, run, type Mutex, type Sender } from 'senders';
import type { WorkerPool } from 'senders/pool';
import * as made from './made.cjs';

const [pool, mutex, answer]: [WorkerPool, Mutex, Sender<number>] = [made.pool, made.mutex, made.answer];
const { just } = await import('senders');
export const both = mutex.withLock(answer);
console.log(await run(both), await run(on(pool, just(1))));
