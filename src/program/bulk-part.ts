import { startBulkLoop, type BulkMode, type Partials, type Split } from '../algorithms/bulk.js';
import type { Callback, CallbackKind } from '../core/callback.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { gatherTransferLists } from '../wire/transfer.js';
import { WriteGuard } from './write-guard.js';

/** The input of each task that works on one bulk step. They all take ranges from the cursor until none are left. */
export interface BulkPart extends Split {
  readonly value: unknown;
  /** The shared memory in the value that was newly made for this step. */
  readonly newBuffers: readonly ArrayBufferLike[];
}

function afterPart(fiber: Fiber, { first: guard, second: mode }: Frame<WriteGuard, BulkMode>): void {
  if (fiber.channel !== VALUE) return;
  guard.check(mode);
  if (mode !== 'bulkReduce') fiber.result = undefined;
  else gatherTransferLists([...(fiber.result as Partials).values()], fiber.result as Partials);
}

/** The task's value is its partial results, if the step has any. */
export function applyBulkPart(fiber: Fiber, callback: Callback, kind: CallbackKind): void {
  const [part, mode] = [fiber.result as BulkPart, kind.mode as BulkMode];
  fiber.push(afterPart, new WriteGuard(part.value), mode);
  startBulkLoop(fiber, mode, callback, part.value, part);
}
