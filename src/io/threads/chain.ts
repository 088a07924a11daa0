import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { CallerConnection } from './caller-connection.js';
import { CHUNK_BYTES, feedOffset, OUT_OF_REACH, type WireCall } from './messages.js';
import { SYSTEM_CALLS } from './system-calls.js';

/** The calls of one entry, as a thread works through them. */
export class Chain {
  /** Those that the caller has not had yet. */
  readonly results: unknown[] = [];

  constructor(
    private readonly slot: number,
    private readonly queue: SharedTaskQueue,
    private readonly caller: CallerConnection,
    private readonly feedMemory: Uint8Array,
  ) {}

  /** Throws the error of the first call that fails. */
  run(calls: readonly WireCall[]): void {
    for (let index = 0; index < calls.length; index++) {
      const [name, fd, position, region, offset, length, ...args] = calls[index];
      // A close is made regardless, because the caller takes one that fails to have let go of its descriptor.
      if (index > 0 && name !== 'close' && this.queue.isStopRequested(this.slot)) throw new Error('Cut short.');
      const bytes = region === OUT_OF_REACH ? undefined : this.caller.region(region).subarray(offset, offset + length);
      const feed = (consume: (chunk: Uint8Array) => boolean): void => {
        if (bytes === undefined) this.feed(index, length, consume);
        else if (length > 0) consume(bytes);
      };
      const result = SYSTEM_CALLS[name](
        { fd, position, length, bytes, feed, isLinked: calls.length > 1 },
        ...(args as never[]),
      );
      this.results.push(result);
    }
  }

  /** Asks for each chunk while the one before it is being written. */
  private feed(call: number, length: number, consume: (chunk: Uint8Array) => boolean): void {
    let asked = false;
    const ask = (from: number): void => {
      asked = from < length;
      if (asked) this.caller.send({ type: 'feed', slot: this.slot, call, from }, this.results.splice(0));
    };
    ask(0);
    try {
      for (let from = 0; asked; from += CHUNK_BYTES) {
        const count = this.caller.awaitAnswer() as number;
        asked = false;
        if (count < Math.min(length - from, CHUNK_BYTES)) {
          throw new TypeError(
            'IoQueue: the data was detached or shrunk while it was being written. Keep it until then.',
          );
        }
        ask(from + CHUNK_BYTES);
        if (!consume(this.feedMemory.subarray(feedOffset(from), feedOffset(from) + Math.min(count, length - from))))
          return;
      }
    } finally {
      if (asked) this.caller.awaitAnswer();
    }
  }
}
