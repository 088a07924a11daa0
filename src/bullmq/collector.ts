import type { Queue } from 'bullmq';
import { setRealTimer } from '../driver/timers.js';
import { script } from './backend.js';
import { UNREAD_AGE, type Limits, type Retention } from './retention.js';
import type { Retrier } from './retrier.js';

const GATHER_MS = 10;
/** Redis serves nobody else during a script. */
const LARGEST_BATCH = 500;

/** Our jobs have no children, so a finished one is an entry in one of two sets, a hash, and perhaps a log. */
const discard = /* @__PURE__ */ script<string[]>(
  'sendersDiscardFinished',
  2,
  `
local others = {}
for index = 2, #ARGV do
  local id = ARGV[index]
  if redis.call('ZREM', KEYS[1], id) == 1 or redis.call('ZREM', KEYS[2], id) == 1 then
    redis.call('DEL', ARGV[1] .. id, ARGV[1] .. id .. ':logs')
  else
    others[#others + 1] = id
  end
end
return others`,
);

/**
 * Adds jobs to a set of those that have been read, and applies the limits to that set alone, since other callers may
 * not have read the rest. Jobs that nobody has read in time count against the limit too. Each rule removes at most
 * twice a batch, so a backlog shrinks without holding Redis up.
 */
const retain = /* @__PURE__ */ script<null>(
  'sendersRetainFinished',
  2,
  `
local finished, read = KEYS[1], KEYS[2]
local prefix, count, expired, abandoned = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]
local function removeOldest(set, before, most)
  if most <= 0 then return end
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', set, '-inf', before, 'LIMIT', 0, math.min(most, 1000))) do
    redis.call('ZREM', read, id)
    if redis.call('ZREM', finished, id) == 1 then redis.call('DEL', prefix .. id, prefix .. id .. ':logs') end
  end
end
for index = 5, #ARGV do
  local time = redis.call('ZSCORE', finished, ARGV[index])
  if time then redis.call('ZADD', read, time, ARGV[index]) end
end
removeOldest(read, expired, 1000)
if count > 0 then
  removeOldest(read, '+inf', redis.call('ZCARD', read) - count)
  removeOldest(finished, abandoned, redis.call('ZCARD', finished) - count)
end`,
);

interface Batch {
  readonly ids: string[];
  readonly done: Promise<void>;
}

/** Removes finished jobs in batches. With BullMQ's `remove`, a command and an event for each, that is a fifth of a job's cost. */
export class Collector {
  private readonly batches = new Map<Retention['read'], Batch>();

  constructor(
    private readonly queue: () => Pick<Queue, 'getBackend' | 'remove' | 'toKey'>,
    private readonly retrier: Retrier,
  ) {}

  /** Takes a job whose reply has been read. */
  collect(id: string, retention: Retention): Promise<void> {
    let batch = this.batches.get(retention.read);
    if (batch === undefined || batch.ids.length === LARGEST_BATCH) {
      const ids: string[] = [];
      const gathered = new Promise<void>((resolve) => setRealTimer(GATHER_MS, resolve));
      this.batches.set(retention.read, (batch = { ids, done: gathered.then(() => this.send(ids, retention)) }));
    }
    batch.ids.push(id);
    return batch.done;
  }

  private send(ids: string[], { set, read }: Retention): Promise<void> {
    if (this.batches.get(read)?.ids === ids) this.batches.delete(read);
    return this.retrier.insist(() => (typeof read === 'object' ? this.retain(ids, set, read) : this.discard(ids)));
  }

  private async discard(ids: string[]): Promise<void> {
    const queue = this.queue();
    const keys = ['completed', 'failed', ''].map((name) => queue.toKey(name));
    const others = await discard(queue, [...keys, ...ids]);
    // Somebody has moved or removed these since their reply.
    await Promise.all(others.map((id) => queue.remove(id)));
  }

  private async retain(ids: string[], set: string, { count = 0, age }: Limits): Promise<void> {
    const queue = this.queue();
    const keys = [set, `senders:read:${set}`, ''].map((name) => queue.toKey(name));
    const ago = (seconds: number): string => String(Date.now() - seconds * 1000);
    await retain(queue, [...keys, String(count), age === undefined ? '-inf' : ago(age), ago(UNREAD_AGE), ...ids]);
  }
}
