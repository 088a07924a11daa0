import { just, Mutex, then } from 'senders';
import { WorkerPool } from 'senders/pool';

export const pool = new WorkerPool({ threads: 1 });
export const mutex = new Mutex();
export const answer = just(21).pipe(then((x) => x * 2));
