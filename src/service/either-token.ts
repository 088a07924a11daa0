import type { StopToken } from '../index.js';

/** Is stopped when either token is. `stopWhen` would take a signal, whose listeners cost more than the rest of a call. */
export class EitherToken implements StopToken {
  constructor(
    private readonly one: StopToken,
    private readonly other: StopToken,
  ) {}

  get stopRequested(): boolean {
    return this.one.stopRequested || this.other.stopRequested;
  }

  get reason(): unknown {
    return (this.one.stopRequested ? this.one : this.other).reason;
  }

  get signal(): AbortSignal {
    return AbortSignal.any([this.one.signal, this.other.signal]);
  }

  /** It calls back for each of the two. `writeEnv` does not mind, and gives the work a token that follows this one. */
  onStop(callback: () => void): () => void {
    const forgetOne = this.one.onStop(callback);
    const forgetOther = this.other.onStop(callback);
    return () => {
      forgetOne();
      forgetOther();
    };
  }
}
