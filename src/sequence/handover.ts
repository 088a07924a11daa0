import { UNAWAITED } from '../algorithms/root.js';
import { Fiber, type Owner, type Step, type Wait } from '../core/fiber.js';
import { STOPPED } from '../core/outcome.js';
import type { Token } from '../core/stop/token.js';
import { sliceOf } from '../driver/slice.js';
import type { Debtor } from './demand.js';
import { DONE } from './sink.js';

/**
 * A stop that the user has put around the giving of items, such as a `timeout` inside `generate`: one that reaches `token`
 * and not `outside`. It lets the producer go at once. After any other stop the producer waits until the consumer is done
 * with its item, which may need what the producer will clean up (law 3).
 */
export interface Exit {
  readonly token: Token;
  readonly outside: Token;
  readonly outer: Exit | undefined;
}

/** Lets a fiber of its own stand in for a producer while the consumer has its item, so that the producer can leave. */
export class Handover implements Owner, Wait {
  private hasLeft = false;

  constructor(
    private readonly producer: Fiber,
    private readonly outlet: Debtor,
    private readonly exit: Exit,
  ) {}

  start(delivery: Step): void {
    const { producer } = this;
    const standIn = new Fiber(this, 0, producer.stop, producer.place, producer.env);
    standIn.offScheduler = producer.offScheduler;
    standIn.slice = sliceOf(producer);
    producer.park('consumer', this);
    standIn.startAsChild(delivery);
  }

  cancel(): void {
    for (let exit: Exit | undefined = this.exit; exit !== undefined && !this.hasLeft; exit = exit.outer) {
      this.hasLeft = exit.token.stopRequested && !exit.outside.stopRequested;
    }
    if (!this.hasLeft) return;
    // All that is owed is to let the consumer finish, unless it then has to wait for a reader.
    this.outlet.owed ??= DONE;
    this.producer.resume(STOPPED, undefined);
  }

  fiberEnded(standIn: Fiber): void {
    if (this.hasLeft) return UNAWAITED.fiberEnded(standIn);
    const { producer } = this;
    producer.takenFrom = standIn.takenFrom;
    producer.respite = standIn.respite;
    producer.rejoin(standIn.channel, standIn.result, undefined, standIn.offScheduler);
  }
}
