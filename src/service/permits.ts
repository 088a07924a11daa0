// Who gets a limiter's next permit. Each key has a lane, and the lanes compete by their first waiters.
import { QueueFullError, WaitQueue, type Clock, type Sender } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { Heap, type Ranked } from '../util/heap.js';
import { RateWindow } from './rate-window.js';

/** What a waiter asks for. */
interface Claim {
  readonly priority: number;
  readonly weight: number;
  readonly clock: Clock;
  /** Only lanes that compete need it. Where there is just one, waiters that are alike may share a claim. */
  arrival: number;
}

/** The callers of one key, or those without any. In the heap it has the rank of its first waiter. */
export class Lane implements Ranked {
  readonly queue = new WaitQueue<Claim>();
  inUse = 0;
  /** All who wait or work, so that the key is kept no longer than they need it. */
  callers = 0;
  priority = 0;
  arrival = 0;
  index = -1;

  constructor(readonly limit: number) {}
}

export class Permits {
  inUse = 0;
  waiting = 0;
  isPaused = false;
  readonly window = new RateWindow(() => this.admit());
  /** The lanes whose first waiter is not held up by its own key. */
  private readonly ready = new Heap<Lane>();
  private arrivals = 0;

  constructor(
    public total: number,
    private readonly maxQueue: number,
  ) {}

  /** After it, call {@link start} and then {@link release}. */
  acquire(lane: Lane, claim: Claim): Sender<void> {
    return lane.queue.wait({
      data: claim,
      priority: claim.priority,
      tryNow: () => this.takeOrJoin(lane, claim),
      onLeave: () => (this.waiting--, this.admit(lane)),
      giveBack: () => (this.window.promised--, this.release(lane, claim.weight)),
    });
  }

  start(lane: Lane): void {
    this.window.recordStart();
    this.admit(lane);
  }

  release(lane: Lane, weight: number): void {
    this.inUse -= weight;
    lane.inUse -= weight;
    this.admit(lane);
  }

  /** Lets in all who can go now. One that is woken may run at once, but its first step comes back here with its lane. */
  admit(changed?: Lane): void {
    if (changed !== undefined) this.rank(changed, changed.queue.peek());
    for (let lane; (lane = this.ready.first) && this.tryTake(lane, lane.queue.peek()!);) {
      this.waiting--;
      lane.queue.wakeOne();
      this.rank(lane, lane.queue.peek());
    }
    this.watchRate(this.ready.first?.queue.peek());
  }

  private takeOrJoin(lane: Lane, claim: Claim): boolean {
    // A timer may be due that has not fired yet. Those whom it would let in are no longer in this caller's way.
    if (this.window.rate) this.admit();
    claim.arrival = this.arrivals++;
    const leadsLane = goesAhead(claim, lane.queue.peek());
    const isFirst = leadsLane && lane.inUse + claim.weight <= lane.limit && goesAhead(claim, this.ready.first);
    if (isFirst && this.tryTake(lane, claim)) {
      this.rank(lane, lane.queue.peek());
      return true;
    }
    if (this.waiting >= this.maxQueue) {
      const message = `Limiter: there is no room, and maxQueue is ${this.maxQueue}. Try again later.`;
      throw ownError(new QueueFullError(message));
    }
    this.waiting++;
    if (leadsLane) this.rank(lane, claim);
    if (isFirst) this.watchRate(claim);
    // It may have gone ahead of the very waiter that held up the other keys.
    else if (leadsLane && lane.index < 0) this.admit();
    return false;
  }

  private rank(lane: Lane, first: Claim | undefined): void {
    const fits = first !== undefined && lane.inUse + first.weight <= lane.limit;
    if (fits && lane.index >= 0 && lane.priority === first.priority && lane.arrival === first.arrival) return;
    this.ready.remove(lane);
    if (!fits) return;
    ({ priority: lane.priority, arrival: lane.arrival } = first);
    this.ready.append(lane);
  }

  private hasRoom({ weight }: Claim): boolean {
    return !this.isPaused && this.inUse + weight <= this.total;
  }

  private tryTake(lane: Lane, claim: Claim): boolean {
    if (!this.hasRoom(claim) || !this.window.tryPromise(claim.clock)) return false;
    this.inUse += claim.weight;
    lane.inUse += claim.weight;
    return true;
  }

  /** If only the rate holds up the next waiter, a timer has to let it in. */
  private watchRate(next: Claim | undefined): void {
    this.window.watch(next && this.hasRoom(next) ? next.clock : undefined);
  }
}

function goesAhead(newcomer: Claim, other: { readonly priority: number } | undefined): boolean {
  return other === undefined || newcomer.priority > other.priority;
}
