export interface Entrant {
  onAdmitted(): void;
}

/** Lets only so many calls go on at once, and the others in the order of their arrival. */
export class Gate {
  private readonly waiting = new Set<Entrant>();
  private isAdmitting = false;

  constructor(private free: number) {}

  /** Returns false if it has to wait for `onAdmitted`. */
  enter(entrant: Entrant): boolean {
    if (this.free > 0 && !this.isAdmitting) return this.free-- > 0;
    this.waiting.add(entrant);
    return false;
  }

  /** Returns whether it was still waiting. */
  withdraw(entrant: Entrant): boolean {
    return this.waiting.delete(entrant);
  }

  /** A call that ends as soon as it is admitted comes back here, so a loop takes the place of recursion. */
  leave(): void {
    this.free++;
    if (this.isAdmitting || this.waiting.size === 0) return;
    this.isAdmitting = true;
    for (const entrant of this.waiting) {
      if (this.free === 0) break;
      this.free--;
      this.waiting.delete(entrant);
      entrant.onAdmitted();
    }
    this.isAdmitting = false;
  }
}
