import type { Worker } from 'bullmq';
import { WorkerLostError } from '../core/errors.js';
import type { Token } from '../core/stop/token.js';
import { setRealTimer } from '../driver/timers.js';
import { script } from './backend.js';
import { HANDLER_STOP_REQUESTED, STOP_REQUESTED } from './conventions.js';
import type { HeldJob } from './held-job.js';
import { pauseAfter } from './retrier.js';

/** Polling costs a short job nothing, and unlike a message it cannot be missed during a reconnect. */
const TICK_MS = 50;
/** After the thread has been blocked, the answer that shows a renewed lease needs a moment to be read. */
const TICKS_OF_GRACE = 4;

const STOPS = [`"${STOP_REQUESTED}"`, `"${HANDLER_STOP_REQUESTED}"`];
/** These are `PTTL`'s own answers for a key that is missing, and for one whose end it cannot tell. */
const LOST = -2;
const HELD = -1;

/** Takes each job's id and token. Gives the milliseconds that are left of its lease, and its progress. */
const inspect = /* @__PURE__ */ script<[left: number, progress: string][]>(
  'sendersInspectRunning',
  1,
  `
local answers = {}
for index = 1, #ARGV, 2 do
  local key = KEYS[1] .. ARGV[index]
  local job = redis.call('HMGET', key, 'progress', 'name')
  local left = -2
  if job[2] and redis.call('GET', key .. ':lock') == ARGV[index + 1] then
    left = redis.pcall('PTTL', key .. ':lock')
    if type(left) ~= 'number' then left = -1 end
  end
  answers[#answers + 1] = { left, job[1] or '' }
end
return answers`,
);

export interface Watched {
  readonly job: HeldJob;
  readonly stop: Token;
  /** When its lease ends unless it is renewed, as last heard, by `performance.now()`. */
  leaseEnd: number;
}

/** Stops a running job when its caller asks for that, or when this worker no longer holds it. */
export class JobWatch {
  private isTicking = false;
  /** It is infinite while a poll is on its way. */
  private nextPoll = 0;
  private failures = 0;
  private ticksWithoutAnswer = 0;

  constructor(
    private readonly running: ReadonlySet<Watched>,
    private readonly worker: () => Pick<Worker, 'getBackend' | 'toKey'>,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Watches until no job is left to stop. */
  wake(): void {
    if (this.isTicking) return;
    this.isTicking = true;
    setRealTimer(TICK_MS, () => this.tick());
  }

  /** A tick never waits for a poll, since a lease also ends while Redis is unreachable. */
  private tick(): void {
    this.isTicking = false;
    const watched = [...this.running].filter(({ stop }) => !stop.stopRequested);
    if (watched.length === 0) return;
    this.wake();
    const now = performance.now();
    if (now >= this.nextPoll) void this.poll(watched);
    if (this.ticksWithoutAnswer++ < TICKS_OF_GRACE) return;
    for (const entry of watched) if (now > entry.leaseEnd) this.lose(entry);
  }

  private async poll(watched: Watched[]): Promise<void> {
    this.nextPoll = Infinity;
    try {
      const worker = this.worker();
      const answers = await inspect(worker, [worker.toKey(''), ...watched.flatMap(({ job }) => [job.id!, job.token!])]);
      this.nextPoll = this.failures = this.ticksWithoutAnswer = 0;
      watched.forEach((entry, index) => this.hear(entry, ...answers[index]));
    } catch (error) {
      this.nextPoll = performance.now() + pauseAfter(++this.failures);
      this.onError(error);
    }
  }

  private hear(entry: Watched, left: number, progress: string): void {
    if (!this.running.has(entry)) return;
    if (left === LOST) return this.lose(entry);
    entry.leaseEnd = performance.now() + (left === HELD ? entry.job.lockDuration : left);
    if (STOPS.includes(progress)) entry.stop.request(undefined);
  }

  private lose({ job, stop }: Watched): void {
    if (job.hasLostLease) return;
    job.hasLostLease = true;
    stop.request(undefined);
    this.onError(
      new WorkerLostError(
        `QueueWorker: it no longer holds the lease on job ${job.id!} (${job.name}), and has asked its steps to stop. The job runs again unless it was deleted. If steps block the thread, give the worker a pool or a longer lockDuration`,
      ),
    );
  }
}
