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
  return new ReadableStream<T>(
    {
      async pull(controller) {
        const result = await iterator.next();
        if (isCancelled) return;
        if (result.done) controller.close();
        else controller.enqueue(result.value as T);
      },
      async cancel() {
        isCancelled = true;
        await iterator.return!();
      },
    },
    { highWaterMark: 0 },
  );
}
