import type { Buffer } from 'node:buffer';
import type { QueueMemory } from '../../threads/shared-task-queue.js';
import type { Call, Submission } from '../backend.js';
import { hasNodesStats, newStats, reviveDirents, reviveStats } from '../metadata.js';
import { systemError } from '../system-error.js';
import { copyContents, isText } from '../whole-file.js';
import { OUT_OF_REACH, SLAB, type WireCall } from './messages.js';
import type { Regions } from './regions.js';
import { FAILED, LISTED, LSTAT, READ, Slots, STAT, WRITE } from './slots.js';

/** Unaligned copies to and from shared memory go byte by byte. */
const ALIGNMENT = 8;

/** The caller's side of the slots: puts calls in, and takes results out. */
export class SlotCodec {
  private readonly slots: Slots;
  private readonly slab: Buffer;
  /** For each slot that holds a list, its calls as they were sent. */
  private readonly sent: (WireCall[] | undefined)[];

  constructor(
    { slab, slotBytes }: QueueMemory,
    private readonly regions: Regions,
  ) {
    this.slots = new Slots(slab, slotBytes);
    this.slab = this.slots.memory.bytes;
    this.sent = new Array<undefined>(slab.byteLength / slotBytes).fill(undefined);
  }

  stage({ calls }: Submission, slot: number): void {
    const hasOwnForm = calls.length === 1 && (this.stageTransfer(calls[0], slot) || this.stageStat(calls[0], slot));
    const list = (this.sent[slot] = hasOwnForm ? undefined : this.stageList(calls, slot));
    if (list !== undefined) this.slots.writeList(slot, list);
  }

  callsIn(slot: number): WireCall[] {
    return this.sent[slot]!;
  }

  /** For a slot that a thread has published. It throws the error of a call that failed, or as {@link addResults} does. */
  collect(submission: Submission, slot: number): void {
    const { slots } = this;
    const form = slots.form(slot);
    if (form === LISTED) return this.addResults(submission, slot, slots.list(slot));
    if (form === STAT || form === LSTAT) return void submission.results.push(newStats(slots.numbers(slot)));
    if (form === FAILED) {
      const results = slots.list(slot);
      const failure = results.pop() as Parameters<typeof systemError>;
      this.addResults(submission, slot, results);
      throw systemError(...failure);
    }
    const count = slots.length(slot);
    if (form === READ && slots.region(slot) === SLAB) this.fill(submission, this.slab, slots.offset(slot), count);
    submission.results.push(count);
  }

  /** Adds all, so that no open file goes unnoticed, and then throws if one of them could not be rebuilt. */
  addResults(submission: Submission, slot: number, results: readonly unknown[]): void {
    let failure: { error: unknown } | undefined;
    for (const result of results) {
      try {
        submission.results.push(this.revive(submission, this.callsIn(slot)[submission.results.length], result));
      } catch (error) {
        failure ??= { error };
        submission.results.push(undefined);
      }
    }
    if (failure !== undefined) throw failure.error;
  }

  private stageTransfer({ name, fd, position, bytes }: Call, slot: number): boolean {
    if (name !== 'read' && name !== 'write') return false;
    const { length } = bytes!;
    let region = this.regions.regionOf(bytes!);
    if (length === 0 || (region === OUT_OF_REACH && length > this.slots.dataBytes)) return false;
    const offset = region === OUT_OF_REACH ? this.slots.dataOffset(slot) : bytes!.byteOffset;
    if (region === OUT_OF_REACH) region = SLAB;
    if (region === SLAB && name === 'write') this.slab.set(bytes!, offset);
    this.slots.writeTransfer(slot, name === 'read' ? READ : WRITE, fd, position, region, offset, length);
    return true;
  }

  private stageStat({ name, args }: Call, slot: number): boolean {
    if ((name !== 'stat' && name !== 'lstat') || !hasNodesStats) return false;
    const [path, bigint, throwIfNoEntry] = args;
    if (typeof path !== 'string' || bigint || !throwIfNoEntry) return false;
    return this.slots.writePath(slot, name === 'stat' ? STAT : LSTAT, path);
  }

  private stageList(calls: readonly Call[], slot: number): WireCall[] {
    let free = this.slots.dataOffset(slot);
    const end = free + this.slots.dataBytes;
    let filled: Set<ArrayBufferLike> | undefined;
    return calls.map(({ name, fd, position, bytes, args }): WireCall => {
      if (bytes === undefined) {
        const room = name === 'readFile' && calls.length === 1 ? end - free : 0;
        return [name, fd, position, SLAB, free, room, ...args];
      }
      const { length } = bytes;
      const region = this.regions.regionOf(bytes);
      // What an earlier call of the link reads is not there yet to be copied.
      const awaitsRead = name !== 'read' && filled?.has(bytes.buffer);
      if (name === 'read') (filled ??= new Set()).add(bytes.buffer);
      if (region !== OUT_OF_REACH || awaitsRead || length > end - free) {
        return [name, fd, position, region, bytes.byteOffset, length, ...args];
      }
      const offset = free;
      free += Math.ceil(length / ALIGNMENT) * ALIGNMENT;
      if (name !== 'read' && length > 0) this.slab.set(bytes, offset);
      return [name, fd, position, SLAB, offset, length, ...args];
    });
  }

  private revive(submission: Submission, sent: WireCall, result: unknown): unknown {
    const { name, args } = submission.calls[submission.results.length];
    if (name === 'stat' || name === 'lstat' || name === 'fstat') return reviveStats(result as never);
    if (name === 'readdir' && args[2]) return reviveDirents(result as never);
    if (name === 'readFile') return this.contents(result as number | Buffer, sent[4], args[2]);
    if (name !== 'read') return result;
    if (typeof result !== 'number') return this.fill(submission, result as Buffer, 0, (result as Buffer).length);
    return sent[3] === SLAB ? this.fill(submission, this.slab, sent[4], result) : result;
  }

  /** Hands bytes to the read whose result is next. */
  private fill({ calls, results, abandoned }: Submission, source: Buffer, offset: number, count: number): number {
    if (!abandoned) source.copy(calls[results.length].bytes!, 0, offset, offset + count);
    return count;
  }

  private contents(result: number | Buffer, offset: number, encoding: unknown): unknown {
    if (typeof result === 'number') return copyContents(this.slab, offset, offset + result, encoding);
    return isText(encoding) ? result.toString(encoding) : result;
  }
}
