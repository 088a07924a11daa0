import { resumeCleanup, type Cleanup } from '../algorithms/ensure.js';
import { afterAny, afterError } from '../algorithms/plumbing.js';
import type { Fiber, Step } from '../core/fiber.js';
import { justOutcome } from '../core/immediate.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import { isSender, makeLeaf, toStep } from '../core/sender.js';
import { isChannel, type Channel } from '../sync/channel.js';
import { isIterable, wrongType } from '../util/checks.js';
import { readerFor, type Reader } from './readers.js';
import { isSequence, makeSequence, toSequence, type Sequence } from './sequence.js';
import { DONE, into, LEAVE, loop, type Sink } from './sink.js';

function finallyRun(step: Step, cleanup: () => unknown): Step {
  return afterAny<Cleanup>(step, resumeCleanup, cleanup);
}

function iterate(iterator: Iterator<unknown>, sink: Sink): Step {
  let isOpen = true;
  const items = loop(() => {
    // An iterator that throws is finished, and must not be closed.
    isOpen = false;
    const result = iterator.next();
    if (result.done) return DONE;
    isOpen = true;
    return sink(result.value);
  });
  return finallyRun(items, () => void (isOpen && iterator.return?.()));
}

function read(reader: Reader, sink: Sink): Step {
  let isOpen = true;
  let cancelling: Promise<unknown> | undefined;
  const cancel = (fiber: Fiber | undefined): void => {
    cancelling = new Promise((resolve) => resolve(reader.cancel(fiber?.stop.reason, fiber !== undefined)));
    // It is awaited after the read that it interrupts.
    cancelling.catch(() => {});
  };
  const interrupt = { cancel: (fiber: Fiber) => fiber.context.async.runInAsyncScope(cancel, undefined, fiber) };
  const nextResult = afterError(
    makeLeaf((fiber) => awaitPromise(fiber, reader.next(), interrupt), undefined),
    (error) => {
      isOpen = false;
      return cancelling !== undefined && reader.isCancellation?.(error) ? LEAVE : justOutcome(ERROR, error);
    },
  );
  const round = into(nextResult, ({ done, value }: IteratorResult<unknown>) => {
    if (!done) return sink(value);
    isOpen = false;
    return cancelling === undefined ? undefined : LEAVE;
  });
  const closing = finallyRun(
    loop(() => (isOpen ? round : DONE)),
    () => {
      if (isOpen && cancelling === undefined) cancel(undefined);
      return cancelling?.then(() => undefined);
    },
  );
  return finallyRun(closing, () => reader.release?.());
}

function receiveAll(channel: Channel<unknown>, sink: Sink): Step {
  let isOpen = true;
  const message = afterError(toStep('from', channel.receive()), () => justOutcome(VALUE, (isOpen = false)));
  const round = into(message, (item) => (isOpen ? sink(item) : undefined));
  return loop(() => (isOpen ? round : DONE), channel);
}

/**
 * The items of an iterable, an async iterable, a Node or web stream, or a `Channel` until it is closed. Each start iterates
 * `source` anew, so a stream or a generator object serves only one. Leaving early closes the iterator or the stream and
 * waits for that; a channel stays open.
 *
 * @example
 * ```ts
 * import { Readable } from 'node:stream';
 *
 * await run(from(Readable.from(['a', 'b'])).pipe(toArray())); // ['a', 'b']
 * ```
 */
export function from<T, E = never>(
  source: Sequence<T, E> | Iterable<T> | AsyncIterable<T> | ReadableStream<T> | Channel<T>,
): Sequence<T, E> {
  if (isSequence(source) || isSender(source)) return toSequence('from', source) as unknown as Sequence<T, E>;
  if (isChannel(source)) return makeSequence((sink) => receiveAll(source, sink));
  const open = readerFor(source);
  if (open !== undefined) return makeSequence((sink) => read(open(), sink));
  if (isIterable(source)) return makeSequence((sink) => iterate(source[Symbol.iterator](), sink));
  const remedy = typeof source === 'function' ? 'Call it, or use generate.' : 'For an observable, use fromObservable.';
  throw wrongType('from', 'an iterable, an async iterable, a stream or a Channel', source, remedy);
}
