import type { Instruction, Program } from '../remote/program.js';
import type { ToWorker } from './letters.js';

/** The table starts afresh past this many steps, where a long source text counts as several. */
const MOST_WEIGHT = 4096;
const CHARACTERS_PER_WEIGHT = 256;
/** However large they are, so few are always kept, or two that take turns would be sent again each time. */
const LEAST_PROGRAMS = 16;
/** A slot holds a number in 31 bits. */
const NUMBERS = 2 ** 30;

/** A node of a tree in which each program is a path from the root. */
class Prefix {
  /** Set if a program ends here. */
  number: number | undefined = undefined;
  /** Equal source texts are one key, so `portable` inside a loop still sends its function once. */
  private longer: Map<unknown, Prefix[]> | undefined = undefined;

  constructor(private readonly last: Instruction | undefined) {}

  plus(instruction: Instruction): Prefix {
    const { target, channel, treatment } = instruction;
    const key = target.source ?? target;
    const longer = (this.longer ??= new Map<unknown, Prefix[]>());
    let known = longer.get(key);
    if (known === undefined) longer.set(key, (known = []));
    for (let index = 0; index < known.length; index++) {
      const last = known[index].last!;
      if (last.channel === channel && last.treatment === treatment) return known[index];
    }
    return known[known.push(new Prefix(instruction)) - 1];
  }
}

function weightOf(program: Program): number {
  return program.reduce((sum, { target }) => sum + 1 + (target.source?.length ?? 0) / CHARACTERS_PER_WEIGHT, 0);
}

/**
 * Numbers a pool's programs, so that each is sent to the workers once and not with every task. It is a cache of bounded
 * size, on both sides: a program that builds ever new pipelines does not grow with them (law 9).
 */
export class ProgramTable {
  private root = new Prefix(undefined);
  private readonly defined = new Map<number, Program>();
  /** Of what has been defined since the last fresh start. */
  private added = { programs: 0, weight: 0 };
  private nextNumber = 0;

  /** @param inUse - The numbers that tasks on the board have. */
  constructor(
    private readonly tellWorkers: (letter: ToWorker) => void,
    private readonly inUse: () => Iterable<number>,
  ) {}

  numberOf(program: Program): number {
    return this.find(program).number ?? this.define(program);
  }

  /** What a new worker has to be told. */
  definitions(): ToWorker[] {
    return [...this.defined].map(([number, program]) => ({ type: 'define', number, program }));
  }

  /** Forgets every program that no task on the board has. */
  sweep(): void {
    const needed = new Set(this.inUse());
    for (const number of this.defined.keys()) if (!needed.has(number)) this.defined.delete(number);
    this.root = new Prefix(undefined);
    this.added = { programs: 0, weight: 0 };
    this.tellWorkers({ type: 'keep', numbers: [...this.defined.keys()] });
  }

  private find(program: Program): Prefix {
    let prefix = this.root;
    for (let index = 0; index < program.length; index++) prefix = prefix.plus(program[index]);
    return prefix;
  }

  private define(program: Program): number {
    if (this.added.weight > MOST_WEIGHT && this.added.programs >= LEAST_PROGRAMS) this.sweep();
    this.added.programs++;
    this.added.weight += weightOf(program);
    do this.nextNumber = (this.nextNumber + 1) % NUMBERS;
    while (this.defined.has(this.nextNumber));
    const number = (this.find(program).number = this.nextNumber);
    this.defined.set(number, program);
    this.tellWorkers({ type: 'define', number, program });
    return number;
  }
}
