import { isMainThread } from 'node:worker_threads';
import { sleep, then } from 'senders';
import { Unit } from './units';

export default (length: number) => sleep(1).pipe(then(() => [length * Unit.Kilometre, isMainThread]));
