import type { Queue } from 'bullmq';
import { setRealTimer } from '../driver/timers.js';
import { backendOf, runScript } from './backend.js';

const GATHER_MS = 10;
/** Redis serves nobody else during a script. */
const LARGEST_BATCH = 500;
const COMMAND = 'sendersDiscardFinished';

/** Our jobs have no children, so a finished one is an entry in one of two sets, a hash, and perhaps a log. */
const SCRIPT = `
local others = {}
for index = 2, #ARGV do
  local id = ARGV[index]
  if redis.call('ZREM', KEYS[1], id) == 1 or redis.call('ZREM', KEYS[2], id) == 1 then
    redis.call('DEL', ARGV[1] .. id, ARGV[1] .. id .. ':logs')
  else
    others[#others + 1] = id
  end
end
return others`;

/** Removes finished jobs in batches. With BullMQ's `remove`, a command and an event for each, that is a fifth of a job's cost. */
export class Collector {
  private batch: { readonly ids: string[]; readonly done: Promise<void> } | undefined;
  private isDefined = false;

  constructor(private readonly queue: Pick<Queue, 'getBackend' | 'remove' | 'toKey'>) {}

  discard(id: string): Promise<void> {
    if (this.batch === undefined || this.batch.ids.length === LARGEST_BATCH) {
      const ids: string[] = [];
      const gathered = new Promise<void>((resolve) => setRealTimer(GATHER_MS, resolve));
      this.batch = { ids, done: gathered.then(() => this.send(ids)) };
    }
    this.batch.ids.push(id);
    return this.batch.done;
  }

  private async send(ids: string[]): Promise<void> {
    if (this.batch?.ids === ids) this.batch = undefined;
    const { queue } = this;
    const client = await backendOf(queue).client;
    if (!this.isDefined) client.defineCommand(COMMAND, { numberOfKeys: 2, lua: SCRIPT });
    this.isDefined = true;
    const keys = ['completed', 'failed', ''].map((name) => queue.toKey(name));
    const others = (await runScript(client, COMMAND, [...keys, ...ids])) as string[];
    // Somebody has moved or removed these since their reply.
    await Promise.all(others.map((id) => queue.remove(id)));
  }
}
