import { finallyRun } from '../algorithms/ensure.js';
import { claim, type Claim } from '../algorithms/one-shot.js';
import { afterError } from '../algorithms/plumbing.js';
import { sleep } from '../algorithms/sleep.js';
import { allOf } from '../algorithms/when-all.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { justOutcome, toStep } from '../core/sender.js';
import { isChannel, type Channel } from '../sync/channel.js';
import { checkDelay, isIterable, isSender, isThenable, wrongType } from '../util/checks.js';
import { hasMethod, readerFor } from './readers.js';
import { read } from './reading.js';
import { drive, isSequence, makeLazySource, makeSequence, toSequence } from './sequence.js';
import type { BuiltInSequence, Sequence } from './sequence.js';
import { awaited, DONE, into, loop, viaEvaluator, type Sink } from './sink.js';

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

function receiveAll(channel: Channel<unknown>, sink: Sink): Step {
  let isOpen = true;
  const message = afterError(toStep('from', channel.receive()), (error) =>
    channel['~hasFailed'] ? justOutcome(ERROR, error) : justOutcome(VALUE, (isOpen = false)),
  );
  const round = into(message, (item) => (isOpen ? sink(item) : undefined));
  return loop(() => (isOpen ? round : DONE));
}

/** Under a stop, a source that would only now be opened is left alone. One that is already open has to be closed. */
function openedBy(source: object, open: (sink: Sink, fiber: Fiber) => Next): BuiltInSequence {
  const isOpen = ['next', 'getReader', 'destroy'].some((name) => hasMethod(source, name));
  return isOpen ? makeSequence(open, [], true) : makeLazySource(open);
}

const KINDS = 'an iterable, an async iterable, a stream or a Channel';
const REOPEN = 'Make the source anew at each start, as in from(() => open()).';

/** For a source that may be good for one run only. `claim` comes first, and then the items go to `sink`. */
function readingOnce(
  fiber: Fiber,
  caller: string,
  sink: Sink,
): { readonly claim: (cursor: object) => void; readonly sink: Sink } {
  let own: Claim;
  return {
    claim: (cursor) => void (own = claim(fiber, caller, cursor, REOPEN)),
    sink(item) {
      own.hasItems = true;
      return sink(item);
    },
  };
}

function sequenceOf(caller: string, source: unknown, expected: string): BuiltInSequence {
  if (isSequence(source) || isSender(source)) return toSequence(caller, source);
  if (isChannel(source)) return makeSequence((sink) => receiveAll(source, sink));
  const open = readerFor(source);
  if (open !== undefined) {
    return openedBy(source as object, (sink, fiber) => {
      const once = readingOnce(fiber, caller, sink);
      return read(fiber, once.claim, open, once.sink);
    });
  }
  if (isIterable(source)) {
    return openedBy(source, (sink, fiber) => {
      const iterator = source[Symbol.iterator]();
      if (Array.isArray(source)) return iterate(iterator, sink);
      const once = readingOnce(fiber, caller, sink);
      once.claim(iterator);
      return iterate(iterator, once.sink);
    });
  }
  const remedy = isThenable(source) ? 'Wrap the call that makes it: from(() => promise).' : undefined;
  throw wrongType(caller, expected, source, remedy ?? 'For an observable, use fromObservable.');
}

/** Gives `sink` the items of a source, or of the promise of one, that a callback has returned. */
export function feedFrom(caller: string, made: unknown, sink: Sink): Step {
  const feed = (source: unknown): Step => {
    const sequence = sequenceOf(caller, source, `the function to return ${KINDS}`);
    // Its adaptors were not counted with those that come after it, and together they could fill the stack.
    return drive(sequence, sequence.depth > 0 ? viaEvaluator(sink) : sink);
  };
  return isThenable(made) ? into(awaited(made), feed) : feed(made);
}

// One signature, since `streams.map(from)` would infer nothing from overloads.
/**
 * The items of an iterable, an async iterable, a Node or web stream, or a `Channel` until it is closed. Each start iterates
 * `source` anew, so a stream or a generator object serves only one: if that one fails or is stopped, the next fails with a
 * `TypeError`, whose `cause` is the earlier error. Leaving early closes the iterator or the stream and
 * waits for that; a channel stays open. If a Node stream fails before the start, its error is kept until then.
 *
 * `source` may also be a function that returns one of those, or a promise of one. It is called at each start, so the
 * sequence is reusable, and a stream is opened only when its turn comes. Under a stop it is not called; a stop that comes
 * while its promise is pending waits for that, and then closes the source.
 *
 * @example
 * ```ts
 * import { Readable } from 'node:stream';
 *
 * await run(from(Readable.from(['a', 'b'])).pipe(toArray())); // ['a', 'b']
 *
 * const letters = from(() => Readable.from(['a', 'b']));
 * await run(letters.pipe(concat(letters), toArray())); // ['a', 'b', 'a', 'b']
 * ```
 */
export function from<T, E = never>(
  source:
    | Sequence<T, E>
    | Iterable<T>
    | AsyncIterable<T>
    | ReadableStream<T>
    | Channel<T>
    | (() =>
        | Sequence<T, E>
        | Iterable<T>
        | AsyncIterable<T>
        | ReadableStream<T>
        | Channel<T>
        | PromiseLike<Sequence<T, E> | Iterable<T> | AsyncIterable<T> | ReadableStream<T> | Channel<T>>),
): Sequence<T, E> {
  const isFactory = typeof source === 'function' && !isIterable(source) && !(Symbol.asyncIterator in source);
  if (!isFactory) return sequenceOf('from', source, KINDS) as unknown as Sequence<T, E>;
  return makeLazySource((sink) => feedFrom('from', (source as () => unknown)(), sink));
}

/**
 * Counts from 0, one item every `ms` milliseconds, the first after `ms`. The consumer's time counts towards the next wait.
 * One that takes longer gets the next number at once, and no burst after it.
 *
 * @example
 * ```ts
 * await run(interval(5).pipe(take(2), toArray())); // [0, 1]
 * ```
 */
export function interval(ms: number): Sequence<number> {
  checkDelay('interval', 'ms', ms);
  const pause = toStep('interval', sleep(ms));
  return makeSequence((sink) => {
    let count = 0;
    const tick = allOf({ steps: [pause, into(DONE, () => sink(count++))], keys: undefined });
    return into(pause, () => loop(() => tick));
  });
}
