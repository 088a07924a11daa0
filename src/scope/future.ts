import { afterChildren, type Fiber, type Next, type Owner, type Step } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { handUp } from '../core/pace.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { StopRelay } from '../core/stop/stop-relay.js';
import { Token } from '../core/stop/token.js';
import { Waiter } from '../core/waiter.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { LinkedList } from '../util/linked-list.js';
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
  private readonly relay: StopRelay;
  private readonly consumers = new LinkedList<Waiter<Future>>();
  private ended: Fiber | undefined;
  private abandoned = false;

  constructor(
    private readonly host: FutureHost,
    scopeStop: Token,
  ) {
    this.stop = new Token(scopeStop.poll);
    this.relay = new StopRelay(scopeStop, this.stop);
  }

  consume(fiber: Fiber): Next {
    const { ended } = this;
    if (ended === undefined) return new Consumer(this.consumers, fiber, this).enlist();
    this.host.unheard.delete(ended);
    fiber.complete(ended.channel, ended.result);
    return handUp(fiber, ended.pace) ? afterChildren() : undefined;
  }

  abandonIfUnwanted(reason: unknown): void {
    if (this.consumers.size > 0) return;
    this.abandoned = true;
    this.stop.request(reason);
  }

  fiberEnded(fiber: Fiber): void {
    this.ended = fiber;
    this.relay.cut();
    const isUnheard = fiber.channel === ERROR && this.consumers.size === 0;
    // Nobody is coming back for an abandoned future's error, so the scope takes it as it would any spawned work's.
    if (isUnheard && this.abandoned) return this.host.fiberEnded(fiber);
    // Likewise a stop that no consumer asked for or hears of, which may mean that the scope was cut short.
    if (fiber.channel === STOPPED && this.consumers.size === 0 && !this.abandoned) return this.host.fiberEnded(fiber);
    if (isUnheard) {
      fiber.owner = this.host;
      this.host.unheard.add(this, fiber);
    }
    deferWakes();
    for (let consumer; (consumer = this.consumers.shift());)
      consumer.fiber.resume(fiber.channel, fiber.result, afterChildren());
    this.host.countDown();
    flushWakes();
  }
}

function enterFuture(fiber: Fiber, { first: future }: Step<Future>): Next {
  return future.consume(fiber);
}
