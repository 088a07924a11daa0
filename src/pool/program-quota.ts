import type { Program } from '../remote/program.js';

/** In steps, where a long source text counts as several. */
const MOST_WEIGHT = 4096;
const CHARACTERS_PER_WEIGHT = 256;
/** However large they are, so few are always kept, or two that take turns would be sent again each time. */
const LEAST_PROGRAMS = 16;

/** Bounds a cache of programs, which starts afresh whenever it is full. */
export class ProgramQuota {
  private programs = 0;
  private weight = 0;

  /** Counts a program that is about to be added, and says whether the cache has to be emptied first. */
  needsFreshStart(program: Program): boolean {
    const isFull = this.weight > MOST_WEIGHT && this.programs >= LEAST_PROGRAMS;
    if (isFull) this.programs = this.weight = 0;
    this.programs++;
    for (const { target } of program) this.weight += 1 + (target.source?.length ?? 0) / CHARACTERS_PER_WEIGHT;
    return isFull;
  }
}
