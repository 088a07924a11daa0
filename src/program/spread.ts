import { Group } from '../core/group.js';

/** The tasks that run one callback for the parts of one job. */
export abstract class Spread extends Group {
  /** When the callback fails for one part, it often fails the same way for others at the same time. */
  protected override suppress(error: unknown): void {
    const first = this.result;
    const isEcho = error instanceof Error && first instanceof Error && error.stack === first.stack;
    if (!isEcho) super.suppress(error);
  }
}
