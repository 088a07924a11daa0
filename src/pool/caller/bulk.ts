import type { Fiber, Step } from '../../core/fiber.js';
import { Group } from '../../core/group.js';
import { ERROR, VALUE } from '../../core/outcome.js';
import { makeLeaf } from '../../core/sender.js';
import type { BulkPart } from '../../program/bulk-part.js';
import type { Program } from '../../program/program.js';
import type { Engine } from './engine.js';
import { SharedCopy } from './shared-copy.js';
import type { PoolTask } from './task.js';

/** Enough that the last chunk, which one thread runs alone, is a small share of the whole. */
const CHUNKS_PER_THREAD = 64;

class BulkGroup extends Group {
  readonly parts: PoolTask[] = [];
  private isCovered = false;

  constructor(
    parent: Fiber,
    private readonly engine: Engine,
    private readonly value: unknown,
    private readonly copy: SharedCopy,
  ) {
    super(parent);
  }

  protected childEnded({ channel, result }: Fiber): void {
    if (channel !== VALUE) return this.fail(channel, result);
    if (this.isCovered) return;
    // That part found no chunk left, so those still queued behind other work have nothing to do.
    this.isCovered = true;
    for (const part of this.parts) this.engine.dismiss(part);
  }

  /** When one index fails, others often fail the same way at the same time. */
  protected override suppress(error: unknown): void {
    const first = this.result;
    const isEcho = error instanceof Error && first instanceof Error && error.stack === first.stack;
    if (!isEcho) super.suppress(error);
  }

  protected override conclude(): void {
    try {
      this.copy.copyBack();
    } catch (error) {
      this.fail(ERROR, error);
    }
    if (this.channel === VALUE) this.result = this.value;
  }
}

/** Spreads a bulk step over the pool, with the fiber's value. */
export function startBulk(engine: Engine, fiber: Fiber, program: Program, count: number): void {
  if (count === 0) return;
  const { threads } = engine.settings;
  const value = fiber.result;
  const copy = new SharedCopy(value);
  const chunks = Math.min(count, threads * CHUNKS_PER_THREAD);
  const part: BulkPart = { value: copy.value, count, chunks, cursor: new Int32Array(new SharedArrayBuffer(4)) };
  const group = new BulkGroup(fiber, engine, value, copy);
  const step = makeLeaf((child) => {
    child.complete(VALUE, part);
    group.parts.push(engine.submit(child, program));
  }, undefined);
  group.forkAll(new Array<Step>(Math.min(count, threads)).fill(step));
}
