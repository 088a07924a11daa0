import type { Fiber } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { VALUE } from '../core/outcome.js';

/** Steps that run side by side, and may start more. The first that gives no value stops the rest. */
export class Producers extends Group {
  protected childEnded({ channel, result }: Fiber): void {
    if (channel !== VALUE) this.fail(channel, result);
  }
}
