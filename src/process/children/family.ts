/** A child and its descendants, which are ended together. */
export interface Family {
  /** Asks them all to end. It does so once, since many programs take a second request for an order to hurry. */
  terminate(): void;
  kill(): void;
  /** For a child that has exited: whether it has plainly left nobody behind. */
  isEmpty(): boolean;
}

export interface FamilyListener {
  /** They have all been asked to end. */
  onSignalled?(): void;
  /** `terminate` or `kill` has left none of them. */
  onGone(): void;
}

/** What outlives a kill by this long is another user's, or stuck in the kernel, and may never end. */
export const KILL_GRACE_MS = 2000;
