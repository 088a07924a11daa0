import type { Transferable } from 'node:worker_threads';
import { wrongType } from '../util/checks.js';

// On the global object, because a worker's module and the worker's runtime are two copies of the library.
const LISTS = Symbol.for('senders.transfers');
const holder = globalThis as { [LISTS]?: WeakMap<object, readonly Transferable[]> };

/**
 * Marks `value` so that, when it next crosses to or from a worker, the buffers and ports in `list` are moved instead of
 * copied. It returns `value` itself, so on a local scheduler it changes nothing. Mark a whole input, argument or result,
 * not a part of it. An input is moved when its task is queued, even if a stop then withdraws the task.
 *
 * @example
 * ```ts
 * const bytes = new Uint8Array(1 << 20);
 * const pool = new WorkerPool({ threads: 1 });
 * await run(pool.call(portable((moved: Uint8Array) => moved.length), transfer(bytes, [bytes.buffer])));
 * bytes.length; // 0: the memory has moved
 * ```
 */
export function transfer<T extends object>(value: T, list: readonly object[]): T {
  if (typeof value !== 'object' || value === null) throw wrongType('transfer', 'an object', value);
  if (!Array.isArray(list)) throw wrongType('transfer', 'a list of what to move, such as [bytes.buffer]', list);
  (holder[LISTS] ??= new WeakMap()).set(value, [...(list as readonly Transferable[])]);
  return value;
}

export function transferListOf(value: unknown): readonly Transferable[] | undefined {
  return typeof value === 'object' && value !== null ? holder[LISTS]?.get(value) : undefined;
}

/** As {@link transferListOf}, for the one crossing that a mark is good for. */
export function takeTransferList(value: unknown): readonly Transferable[] | undefined {
  const list = transferListOf(value);
  if (list !== undefined) holder[LISTS]!.delete(value as object);
  return list;
}

/** The index of the first marked item after the one at 0, or else the length. */
export function indexOfNextMoved(items: readonly unknown[]): number {
  const found = holder[LISTS] ? items.findIndex((item, index) => index > 0 && transferListOf(item)) : -1;
  return found < 0 ? items.length : found;
}

/** Marks `whole` with all the marks of its parts, which cross with it. */
export function gatherTransferLists(parts: readonly unknown[], whole: object = parts): void {
  if (holder[LISTS] === undefined) return;
  const moved = parts.flatMap((part) => takeTransferList(part) ?? []);
  if (moved.length > 0) holder[LISTS].set(whole, [...new Set(moved)]);
}
