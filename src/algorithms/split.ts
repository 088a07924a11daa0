import { honourStop, passPoint } from '../core/fairness.js';
import { Fiber, type Next, type Owner, type Place, type Step } from '../core/fiber.js';
import { VALUE, type Completion } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { Line, shareOutcome, Waiter } from '../core/waiter.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';

class Consumer extends Waiter<Shared> {
  override cancel(): void {
    if (!this.data.takeLastLeaver(this)) super.cancel();
  }
}

class Shared implements Owner {
  readonly sender: Sender<never> & Step = makeLeaf<Shared>(enterShared, this);
  private readonly consumers = new Line<Shared>();
  private outcome: [Completion, unknown] | undefined;
  private startedOn: Place | undefined;
  /** Where the source ended, if it hopped. Each consumer goes on there, as it would without `split`. */
  private movedTo: Place | undefined;
  /** The token of the run in progress. */
  private stop: Token | undefined;
  /** The consumer that stopped that run and waits for its end. Those in the list then wait for a fresh run. */
  private lastLeaver: Fiber | undefined;

  /** @param source - It is let go of once there is an outcome, with all that its steps hold. */
  constructor(private source: Step | undefined) {}

  join(fiber: Fiber): void {
    if (this.outcome !== undefined) {
      // Any other scheduler would take a hop, and may have finished long ago.
      if (this.movedTo?.coversThread) this.follow(fiber);
      passPoint(fiber);
      return fiber.complete(...this.outcome);
    }
    if (honourStop(fiber)) return;
    new Consumer(this.consumers, fiber, this).enlist('shared work');
    if (this.stop !== undefined) return;
    this.startedOn = fiber.place;
    new Fiber(this, 0, (this.stop = new Token()), fiber.place, fiber.env).startAsChild(this.source!);
  }

  takeLastLeaver(consumer: Consumer): boolean {
    if (this.consumers.size > 1 || this.lastLeaver !== undefined) return false;
    this.consumers.remove(consumer);
    this.lastLeaver = consumer.fiber;
    this.stop!.request(consumer.fiber.stop.reason);
    return true;
  }

  fiberEnded(ended: Fiber): void {
    const { channel, result, place } = ended;
    const { lastLeaver } = this;
    this.movedTo = place.scheduler === this.startedOn!.scheduler ? undefined : place;
    this.stop = this.lastLeaver = this.startedOn = undefined;
    deferWakes();
    if (lastLeaver === undefined) {
      this.outcome = [channel, result];
      this.source = undefined;
      for (let consumer = this.consumers.first; consumer; consumer = consumer.next) this.follow(consumer.fiber);
      shareOutcome(this.consumers, ended);
    } else {
      this.follow(lastLeaver).rejoin(channel, result);
      for (let consumer; (consumer = this.consumers.shift());) consumer.fiber.resume(VALUE, undefined, this.sender);
    }
    flushWakes();
  }

  private follow(consumer: Fiber): Fiber {
    consumer.place = this.movedTo ?? consumer.place;
    return consumer;
  }
}

function enterShared(fiber: Fiber, { first: shared }: Step<Shared>): Next {
  return shared.join(fiber);
}

/**
 * Makes a sender whose source runs once, in its first consumer's environment, and whose outcome every consumer gets. A
 * stopped consumer leaves alone. The last to leave stops the source and waits for it, and a later consumer starts it
 * afresh.
 *
 * @example
 * ```ts
 * const once = justFrom(() => Math.random()).pipe(split());
 * const [a, b] = await run(whenAll(once, once)); // the same number twice
 * ```
 */
export function split(): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  return (source) => new Shared(toStep('split', source)).sender;
}
