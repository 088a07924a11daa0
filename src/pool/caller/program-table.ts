import { ProgramQuota, type Instruction, type Program } from '../../program/program.js';
import type { Order } from '../../threads/orders.js';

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
    const { target, channel, mode } = instruction;
    // The same text imports other modules from another file.
    const key = target.origin === undefined ? (target.source ?? target) : `${target.origin.url}\n${target.source}`;
    const longer = (this.longer ??= new Map<unknown, Prefix[]>());
    let known = longer.get(key);
    if (known === undefined) longer.set(key, (known = []));
    for (let index = 0; index < known.length; index++) {
      const last = known[index].last!;
      if (last.channel === channel && last.mode === mode) return known[index];
    }
    return known[known.push(new Prefix(instruction)) - 1];
  }
}

/**
 * Numbers a pool's programs, so that each is sent once and not with every task: to the relay, where a worker gets it on
 * first use. It is a cache of bounded size: a program that builds ever new pipelines does not grow with them (law 9).
 */
export class ProgramTable {
  private root = new Prefix(undefined);
  private readonly defined = new Map<number, Program>();
  private readonly quota = new ProgramQuota();
  private nextNumber = 0;

  /** @param inUse - The numbers that tasks in a slot have. */
  constructor(
    private readonly tellRelay: (order: Order) => void,
    private readonly inUse: () => Iterable<number>,
  ) {}

  numberOf(program: Program): number {
    return this.find(program).number ?? this.define(program);
  }

  /** What a new relay has to be told. */
  definitions(): Order[] {
    return [...this.defined].map(([number, program]) => ({ type: 'define', number, program }));
  }

  /** Forgets every program that no task in a slot has. */
  sweep(): void {
    const needed = new Set(this.inUse());
    for (const number of this.defined.keys()) if (!needed.has(number)) this.defined.delete(number);
    this.root = new Prefix(undefined);
    this.tellRelay({ type: 'keep', numbers: [...this.defined.keys()] });
  }

  private find(program: Program): Prefix {
    let prefix = this.root;
    for (let index = 0; index < program.length; index++) prefix = prefix.plus(program[index]);
    return prefix;
  }

  private define(program: Program): number {
    if (this.quota.needsFreshStart(program)) this.sweep();
    do this.nextNumber = (this.nextNumber + 1) % NUMBERS;
    while (this.defined.has(this.nextNumber));
    const number = (this.find(program).number = this.nextNumber);
    this.defined.set(number, program);
    this.tellRelay({ type: 'define', number, program });
    return number;
  }
}
