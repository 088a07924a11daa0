import * as bullmq from 'bullmq';
import type { Job, WorkerOptions } from 'bullmq';
import type { JobData, Reply } from '../job/format.js';
import { script, type Part } from './backend.js';
import { isPassing, isRefusal, type Retrier } from './retrier.js';

/** So that the end of a refusal is noticed well before the lease runs out. */
const TRIES_PER_LEASE = 20;

/** Without the lease, it would overwrite the reply of the run that has it. */
const storeData = /* @__PURE__ */ script<null>(
  'sendersStoreReply',
  2,
  `
if redis.call('GET', KEYS[2]) == ARGV[1] and redis.call('EXISTS', KEYS[1]) == 1 then
  redis.call('HSET', KEYS[1], 'data', ARGV[2])
end`,
);

/**
 * Redis does not undo a script that meets a command which the user may not run, and that can leave a job in no list at
 * all. This makes it active again, unless it has finished, is waiting, or has been taken by another run.
 */
const reclaim = /* @__PURE__ */ script<null>(
  'sendersReclaim',
  1,
  `
local prefix, id, token = KEYS[1], ARGV[1], ARGV[2]
local key = prefix .. id
local job = redis.call('HMGET', key, 'processedOn', 'finishedOn', 'atm')
if job[1] ~= ARGV[3] or job[2] or (redis.call('GET', key .. ':lock') or token) ~= token then return end
if redis.call('ZSCORE', prefix .. 'delayed', id) or redis.call('ZSCORE', prefix .. 'prioritized', id) then return end
if redis.call('LPOS', prefix .. 'wait', id) or redis.call('LPOS', prefix .. 'paused', id) then return end
if not redis.call('LPOS', prefix .. 'active', id) then redis.call('LPUSH', prefix .. 'active', id) end
redis.call('SET', key .. ':lock', token, 'PX', ARGV[4])
redis.call('ZREM', prefix .. 'completed', id)
redis.call('ZREM', prefix .. 'failed', id)
if (job[3] or '0') ~= ARGV[5] then redis.call('HMSET', key, 'atm', ARGV[5]) end`,
);

/** The worker that has taken a job. */
interface Holder extends Part {
  readonly opts: WorkerOptions;
  readonly replies: Retrier;
}

type Base = Job<unknown, Reply>;

/** A test's mock of BullMQ may have no `Job`, and this module has to load beside it. */
const BaseJob = 'Job' in bullmq ? bullmq.Job : (Object as unknown as typeof Job);

/**
 * A job on a worker. If Redis refuses a write that ends it, BullMQ's own fails the job or drops its outcome. This one
 * tries again until Redis takes the write or says that the lease has gone.
 */
export class HeldJob extends BaseJob<unknown, Reply> {
  /** Set once the job may be running elsewhere, after which this run has no say in its outcome. */
  hasLostLease = false;

  get lockDuration(): number {
    return this.holder.opts.lockDuration!;
  }

  private get holder(): Holder {
    return this.queue as unknown as Holder;
  }

  /** Does nothing if the lease has gone, for then Redis will not let this run finish the job either. */
  async storeReply(reply: Reply): Promise<void> {
    const key = this.queue.toKey(this.id!);
    const args = [key, `${key}:lock`, this.token!, JSON.stringify({ ...(this.data as JobData), reply })];
    await this.insist(() => storeData(this.holder, args));
  }

  override moveToCompleted(...args: Parameters<Base['moveToCompleted']>): ReturnType<Base['moveToCompleted']> {
    return this.move(() => super.moveToCompleted(...args));
  }

  override moveToFailed(...args: Parameters<Base['moveToFailed']>): ReturnType<Base['moveToFailed']> {
    const earlier = this.stacktrace ?? [];
    return this.move(() => {
      // Each try adds the error's stack to this list.
      this.stacktrace = [...earlier];
      return super.moveToFailed(...args);
    });
  }

  override moveToWait(...args: Parameters<Base['moveToWait']>): ReturnType<Base['moveToWait']> {
    return this.move(() => super.moveToWait(...args));
  }

  private move<T>(write: () => Promise<T>): Promise<T> {
    let isHalfMoved = false;
    const undo = async (): Promise<void> => {
      const { id, token, processedOn, lockDuration, attemptsMade } = this;
      await reclaim(
        this.holder,
        [this.queue.toKey(''), id, token, processedOn, lockDuration, attemptsMade].map(String),
      );
      isHalfMoved = false;
    };
    return this.insist(async () => {
      if (isHalfMoved) await undo();
      try {
        return await write();
      } catch (error) {
        isHalfMoved = isRefusal(error) && !isPassing(error);
        // At once, for the worker may be closed before the next try.
        if (isHalfMoved) await undo().catch(() => {});
        throw error;
      }
    });
  }

  private insist<T>(write: () => Promise<T>): Promise<T> {
    return this.holder.replies.insist(write, { longestPause: this.lockDuration / TRIES_PER_LEASE });
  }
}
