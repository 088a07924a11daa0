import { noteTaken, passPointAfterChildren } from '../core/fairness.js';
import type { Fiber, Next, Owner, Step } from '../core/fiber.js';
import { ERROR, STOPPED, type Completion } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import type { Supply } from '../core/stop/respite.js';
import { StopRelay } from '../core/stop/stop-relay.js';
import { Token } from '../core/stop/token.js';
import { Line, shareOutcome, Waiter } from '../core/waiter.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import type { Unheard } from './unheard.js';

export interface FutureHost extends Owner {
  readonly unheard: Unheard;
  countDown(): void;
}

class Consumer extends Waiter<Future> {
  override cancel(): void {
    super.cancel();
    this.data.abandonIfUnwanted(this.fiber.stop.reason);
  }
}

/** Spawned work whose outcome is kept for consumers. */
export class Future implements Owner {
  readonly sender: Sender<never> = makeLeaf<Future>(enterFuture, this);
  readonly stop: Token;
  private relay: StopRelay | undefined;
  private readonly consumers = new Line<Future>();
  /** `undefined` once the work has ended, so that a future which is kept does not keep its scope or its spawner's store. */
  private host: FutureHost | undefined;
  private outcome: [Completion, unknown] | undefined;
  /** Set while the scope counts the failure as one that nobody has heard of. */
  private markHeard: (() => void) | undefined;
  private takenFrom: Supply | undefined;
  private abandoned = false;

  constructor(host: FutureHost, scopeStop: Token) {
    this.host = host;
    this.stop = new Token(scopeStop.poll);
    this.relay = new StopRelay(scopeStop, this.stop);
  }

  consume(fiber: Fiber): Next {
    if (this.outcome !== undefined || fiber.stop.stopRequested) passPointAfterChildren(fiber);
    if (this.outcome === undefined) return new Consumer(this.consumers, fiber, this).enlist('shared work');
    this.markHeard?.();
    this.markHeard = undefined;
    if (this.takenFrom !== undefined) noteTaken(fiber, this.takenFrom);
    return fiber.complete(...this.outcome);
  }

  abandonIfUnwanted(reason: unknown): void {
    if (this.consumers.size > 0) return;
    this.abandoned = true;
    this.stop.request(reason);
  }

  fiberEnded(fiber: Fiber): void {
    const host = this.host!;
    this.outcome = [fiber.channel, fiber.result];
    this.takenFrom = fiber.takenFrom;
    this.relay!.cut();
    this.host = this.relay = undefined;
    const isUnheard = fiber.channel === ERROR && this.consumers.size === 0;
    // Nobody is coming back for an abandoned future's error, so the scope takes it as it would any spawned work's.
    if (isUnheard && this.abandoned) return host.fiberEnded(fiber);
    // Likewise a stop that no consumer asked for or hears of, which may mean that the scope was cut short.
    if (fiber.channel === STOPPED && this.consumers.size === 0 && !this.abandoned) return host.fiberEnded(fiber);
    if (isUnheard) {
      fiber.owner = host;
      this.markHeard = host.unheard.add(this, fiber);
    }
    deferWakes();
    shareOutcome(this.consumers, fiber);
    host.countDown();
    flushWakes();
  }
}

function enterFuture(fiber: Fiber, { first: future }: Step<Future>): Next {
  return future.consume(fiber);
}
