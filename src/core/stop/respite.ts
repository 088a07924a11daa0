import { countStops, Token } from './token.js';

/** Where a fiber takes things from. It leads to nothing else, for children and futures keep it. */
export interface Supply {
  /** False for permits: a stop may end the work that holds one, which gives it back. */
  readonly hasMessages: boolean;
  readonly isChannel?: true;
}

/**
 * Hides the stops that came while work was paused with a message in hand. Without the pause they would have come later,
 * and the work would have gone on using the message.
 */
export class Respite {
  pauses = 0;
  isOver = false;
  private readonly stopsBefore = countStops();
  private stopsAfter = 0;
  /** What the work hears in place of any token that was stopped in between. */
  private standIn: Token | undefined = undefined;
  private reason: unknown = undefined;

  /** Hides the stops that have come since the first pause, and says whether there are any. */
  hide(): boolean {
    this.stopsAfter = countStops();
    if (!this.isOver && this.stopsAfter > this.stopsBefore) this.standIn ??= new Token();
    return this.standIn !== undefined;
  }

  reveal(): void {
    const { standIn } = this;
    this.standIn = undefined;
    standIn?.request(this.reason);
  }

  /** The token that the work hears for `token`. */
  filter(token: Token): Token {
    if (this.standIn === undefined || token.stoppedAt <= this.stopsBefore || token.stoppedAt > this.stopsAfter)
      return token;
    this.reason = token.reason;
    return this.standIn;
  }
}
