import { outsideContext } from '../driver/context.js';
import { setRealTimer } from '../driver/timers.js';
import type { Link } from './link.js';
import type { RemoteJob } from './remote-job.js';

const TICK_MS = 500;
const CHECKS_AT_ONCE = 100;
/** Ticks for which chores alone keep a link that does not answer, and with it the process. */
const TICKS_FOR_CHORES = 3;

/** Keeps a link for as long as there is work for it, and meanwhile checks the jobs for news that was missed. */
export class LinkKeeper {
  private link: Link | undefined;
  /** Removals and stops that are still on their way. */
  private readonly chores = new Set<Promise<unknown>>();
  private quietTicks = 0;
  private sweeping: Link | undefined;
  private clearTick: (() => void) | undefined;

  constructor(
    private readonly jobs: Map<string, RemoteJob>,
    private readonly open: () => Link,
    private readonly onChoresDone: () => void,
  ) {}

  get hasChores(): boolean {
    return this.chores.size > 0;
  }

  connect(): Link {
    this.quietTicks = 0;
    // A connection keeps the async context in which it was opened, and outlives the job that needs it first.
    if (this.link === undefined) outsideContext(() => this.tickLater((this.link = this.open())));
    return this.link!;
  }

  /** Gives up the chores too: over a closed link they may never settle. */
  disconnect(): void {
    this.clearTick?.();
    this.chores.clear();
    this.link?.close();
    this.link = undefined;
  }

  chore(work: Promise<unknown>): void {
    this.chores.add(work);
    const done = (): void => {
      if (!this.chores.delete(work)) return;
      this.quietTicks = 0;
      if (!this.hasChores) this.onChoresDone();
    };
    work.then(done, (error) => {
      if (this.chores.has(work)) this.link?.retrier.report(error);
      done();
    });
  }

  /** A tick never waits for a sweep, which lasts for as long as Redis is unreachable. */
  private tickLater(link: Link): void {
    this.clearTick = setRealTimer(TICK_MS, () => {
      if (this.jobs.size > 0) this.quietTicks = 0;
      else if (this.quietTicks++ >= (this.hasChores ? TICKS_FOR_CHORES : 1)) return this.disconnect();
      this.tickLater(link);
      if (this.sweeping !== link) void this.sweep(link);
    });
  }

  /** Checks the jobs that have gone unchecked longest, and more for as long as that finds news. */
  private async sweep(link: Link): Promise<void> {
    const { jobs } = this;
    this.sweeping = link;
    for (let left = jobs.size, found = true; found && left > 0; left -= CHECKS_AT_ONCE) {
      const batch: RemoteJob[] = [];
      for (const job of jobs.values()) if (batch.push(job) === CHECKS_AT_ONCE) break;
      for (const job of batch) if (jobs.delete(job.id)) jobs.set(job.id, job);
      const checks = batch.filter(({ isKnown }) => isKnown).map(({ id }) => link.check(id).catch(link.retrier.report));
      found = (await Promise.all(checks)).includes(true);
    }
    if (this.sweeping === link) this.sweeping = undefined;
  }
}
