import { rangesOfReduction, type Partials } from '../../algorithms/bulk.js';
import type { Fiber, Step } from '../../core/fiber.js';
import { ERROR, VALUE } from '../../core/outcome.js';
import { makeLeaf } from '../../core/sender.js';
import type { BulkPart } from '../../program/bulk-part.js';
import type { Program } from '../../program/program.js';
import { Spread } from '../../program/spread.js';
import type { Engine } from './engine.js';
import { SharedCopy } from './shared-copy.js';
import type { PoolTask } from './task.js';

/** Enough that the last range, which one thread runs alone, is a small share of the whole. */
const RANGES_PER_THREAD = 64;

class BulkGroup extends Spread {
  readonly parts: PoolTask[] = [];
  readonly cursor: Int32Array;
  private isCovered = false;

  /** @param value - The step's value. For a reduction it is the partial results, to which each part adds its own. */
  constructor(
    parent: Fiber,
    private readonly engine: Engine,
    private readonly value: unknown,
    private readonly copy: SharedCopy,
  ) {
    super(parent);
    this.cursor = engine.cursors.take();
  }

  protected childEnded({ channel, result }: Fiber): void {
    if (channel !== VALUE) return this.fail(channel, result);
    (result as Partials | undefined)?.forEach((partial, range) => (this.value as Partials).set(range, partial));
    if (this.isCovered) return;
    // That part found no range left, so those still queued behind other work have nothing to do.
    this.isCovered = true;
    for (const part of this.parts) this.engine.dismiss(part);
  }

  protected override conclude(): void {
    try {
      this.copy.copyBack();
    } catch (error) {
      this.fail(ERROR, error);
    }
    if (this.channel !== VALUE) return;
    this.result = this.value;
    this.engine.cursors.giveBack(this.cursor);
    this.copy.keepForNextStep();
  }
}

/** Spreads a bulk step over the pool, with the fiber's value. */
export function startBulk(engine: Engine, fiber: Fiber, program: Program, count: number): void {
  const { threads } = engine.settings;
  const isReduction = program[0].mode === 'bulkReduce';
  const ranges = isReduction ? rangesOfReduction(count) : Math.min(count, threads * RANGES_PER_THREAD);
  if (ranges === 0) return;
  const value = fiber.result;
  const copy = new SharedCopy(value, engine.lastCopies);
  const group = new BulkGroup(fiber, engine, isReduction ? new Map() : value, copy);
  const part: BulkPart = { value: copy.value, newBuffers: copy.newBuffers, count, ranges, cursor: group.cursor };
  const step = makeLeaf((child) => {
    child.complete(VALUE, part);
    group.parts.push(engine.submit(child, program));
  }, undefined);
  group.forkAll(new Array<Step>(Math.min(ranges, threads)).fill(step));
}
