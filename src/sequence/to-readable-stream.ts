import { hostGlobal } from '../driver/realm.js';
import { toSequence, type Sequence } from './sequence.js';

/**
 * A web stream of the items, which starts the sequence at its first read and never reads ahead. Cancelling it closes the
 * source and waits for that. For a Node stream, pass it to `Readable.fromWeb`.
 *
 * @example
 * ```ts
 * const body = toReadableStream(from(['a', 'b']).pipe(map((text) => new TextEncoder().encode(text))));
 * await new Response(body).text(); // 'ab'
 * ```
 */
export function toReadableStream<T>(sequence: Sequence<T, unknown>): ReadableStream<T> {
  const iterator = toSequence('toReadableStream', sequence)[Symbol.asyncIterator]();
  let isCancelled = false;
  let pulling: Promise<IteratorResult<unknown>> | undefined;
  return new (globalThis.ReadableStream ?? hostGlobal().ReadableStream)<T>(
    {
      async pull(controller) {
        const result = await (pulling = iterator.next());
        if (isCancelled) return;
        if (result.done) controller.close();
        else controller.enqueue(result.value as T);
      },
      async cancel() {
        isCancelled = true;
        await iterator.return!();
        // A stream that has been cancelled ignores the failure of its last pull.
        await pulling;
      },
    },
    { highWaterMark: 0 },
  );
}
