// A bulk step in another process, which shares no memory. It works on copies of the value's typed arrays, and sends
// their bytes back to be merged into the caller's own.
import { Buffer } from 'node:buffer';
import { bulkAdaptor, type BulkMode } from '../algorithms/bulk.js';
import { mapValue } from '../algorithms/plumbing.js';
import type { CallbackKind } from '../core/callback.js';
import type { Frame, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { justOutcome, toStep } from '../core/sender.js';
import type { LoadedInstruction } from './pipeline.js';
import { isBulk } from './program.js';
import { bytesOf, mergeChanges, typedMembers } from './typed-members.js';
import { WriteGuard } from './write-guard.js';

/** The worker's half. Its value lists the bytes of the typed arrays, and after those a reduction's partial results. */
export function copiedBulkPipeline({ callback, mode }: LoadedInstruction, count: number, value: unknown): Step {
  const views = typedMembers(value);
  const guard = new WriteGuard(
    value,
    views.map((view) => view.buffer),
  );
  const loop = bulkAdaptor(mode as BulkMode, count, callback)(justOutcome(VALUE, value));
  return mapValue(toStep(mode, loop), (partials) => {
    guard.check(mode);
    // A view that the value holds many times is sent once.
    const bytes = new Map([...new Set(views)].map((view) => [view, bytesOf(view)]));
    const written: unknown[] = views.map((view) => bytes.get(view));
    if (mode === 'bulkReduce') written.push(partials);
    return written;
  });
}

/** Those that the worker will find in its copy, which is a plain object whatever the class of the original. */
function typedMembersOfCopy(value: unknown): ArrayBufferView[] {
  return typedMembers(
    typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) ? Object.values(value) : value,
  );
}

/** The caller's half. */
export class CopiedBulk {
  /** Each typed array of the value, once: its place in the reply, and its bytes at the start. */
  private readonly arrays = new Map<ArrayBufferView, [index: number, before: Buffer]>();

  private constructor(
    private readonly value: unknown,
    private readonly mode: BulkMode,
    readonly count: number,
  ) {
    for (const [index, view] of typedMembersOfCopy(value).entries())
      if (!this.arrays.has(view)) this.arrays.set(view, [index, Buffer.from(bytesOf(view))]);
  }

  /** `undefined` unless `frame` is that of a bulk step. */
  static of(frame: Frame, value: unknown): CopiedBulk | undefined {
    const { mode, count } = frame.second as CallbackKind;
    return isBulk(mode) ? new CopiedBulk(value, mode, count) : undefined;
  }

  /** Takes the value of the worker's half, and gives that of the step. */
  merge(reply: unknown): unknown {
    const written = reply as Buffer[];
    const value = this.mode === 'bulkReduce' ? written.pop() : this.value;
    for (const [view, [index, before]] of this.arrays) mergeChanges(bytesOf(view), before, written[index]);
    return value;
  }
}
