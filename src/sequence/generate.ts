import { bind } from '../algorithms/env.js';
import { beginAttempt } from '../algorithms/one-shot.js';
import { applyTask } from '../algorithms/task.js';
import { callbackKind, callbackStep } from '../core/callback.js';
import { owesTurnAtRound, pause } from '../core/fairness.js';
import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { ErrorOf, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { perThread } from '../driver/per-thread.js';
import { checkFunction } from '../util/checks.js';
import { isOutletSink, Outlet, type OutletSink } from './outlet.js';
import { drive, makeLazySource, toSequence, type BuiltInSequence, type Sequence } from './sequence.js';
import { DONE, into } from './sink.js';

/**
 * Stands among a sender's declared errors for the items that it emits, so that their type is inferred through every
 * algorithm. It is never thrown, and `generate` takes it out.
 *
 * @example
 * ```ts
 * const twice = (x: number): Sender<unknown, Emitted<number>> => emit(x).pipe(repeat(2));
 * ```
 */
export interface Emitted<T> {
  readonly '~emitted': T;
}

/**
 * The type of the items that a sender with the declared errors `E` emits.
 *
 * @example
 * ```ts
 * const item: EmittedBy<Emitted<number> | RangeError> = 1;
 * ```
 */
export type EmittedBy<E> = unknown extends E ? unknown : E extends Emitted<infer T> ? T : never;

const GENERATE = /* @__PURE__ */ callbackKind('generate', VALUE, 'task', applyTask, true);
/** The key under which `emit` finds its sink. */
const SINK = /* @__PURE__ */ perThread('sink.2', () => ({}));

function currentSink(fiber: Fiber): OutletSink | undefined {
  return findBinding(fiber.env.bindings, SINK)?.value as OutletSink | undefined;
}

function requireSink(caller: string, fiber: Fiber): OutletSink {
  const sink = currentSink(fiber);
  if (sink !== undefined) return sink.under(fiber.stop);
  throw new TypeError(`${caller}: there is no sequence to emit to. Use it inside generate(function* () { ... }).`);
}

/**
 * Makes a sequence of a generator function, which is called at each start. It is a `task` in which `yield* emit(item)`
 * gives an item and waits for the consumer. When the consumer leaves or fails, that is a stop: `finally` runs.
 * A stop can cut short a `finally` that has already begun, so give cleanup that waits to `onExit`.
 *
 * @example
 * ```ts
 * const slowly = generate(function* () {
 *   for (const word of ['a', 'b']) {
 *     yield* sleep(1);
 *     yield* emit(word);
 *   }
 * });
 * await run(slowly.pipe(toArray())); // ['a', 'b']
 * ```
 */
export function generate<Y extends Sender<unknown, unknown>>(
  body: () => Generator<Y, unknown, unknown>,
): Sequence<EmittedBy<ErrorOf<Y>>, Exclude<ErrorOf<Y>, Emitted<unknown>>>;
/**
 * Takes the types of its items and errors as arguments, for a generic function in which they cannot be worked out.
 *
 * @example
 * ```ts
 * function twice<T, E>(source: Sequence<T, E>): Sequence<T, E> {
 *   return generate<T, E>(function* () {
 *     yield* source.pipe(forEach((item: T) => emit(item).pipe(repeat(2))));
 *   });
 * }
 * ```
 */
export function generate<T, E>(
  body: () => Generator<Sender<unknown, Emitted<T> | E>, unknown, unknown>,
): Sequence<T, E>;
export function generate(body: () => unknown): Sequence<unknown, unknown> {
  checkFunction('generate', body, 'a generator function');
  const step = callbackStep(undefined, body, GENERATE);
  return makeLazySource((sink, fiber) => {
    // Beside other producers, as under a `merge`, it needs an outlet of its own. An item would otherwise wait in their line,
    // where a stop that the generator recovers from could drop it.
    const way = isOutletSink(sink) && sink.token === fiber.stop ? sink : new Outlet(fiber, sink).sink;
    if (currentSink(fiber) !== way) bind(fiber, SINK, way);
    return step;
  });
}

/** Each item is a round of a loop. Its turn comes after the consumer has had the item. */
function afterEmit(fiber: Fiber): void {
  if (fiber.channel === VALUE && owesTurnAtRound(fiber)) pause(fiber);
}

function enterEmit(fiber: Fiber, { first: item }: Step): Next {
  fiber.push<unknown, unknown>(afterEmit, undefined, undefined);
  return requireSink('emit', fiber)(item);
}

/**
 * Gives one item to the consumer of the enclosing `generate`, and completes when that is ready for another. A stop from
 * within the generator, such as a `timeout`, ends the wait at once. A consumer that has taken the item keeps it, so do
 * not `retry` it.
 *
 * @example
 * ```ts
 * const one = generate(function* () {
 *   yield* emit(1);
 * });
 * ```
 */
export function emit<T>(item: T): Sender<void, Emitted<T>> {
  return makeLeaf<unknown>(enterEmit, item);
}

function enterEmitAll(fiber: Fiber, { first: sequence }: Step<BuiltInSequence>): Next {
  const sink = requireSink('emitAll', fiber);
  beginAttempt(fiber);
  return into(sink.whenCaughtUp(drive(sequence, sink)), () => DONE);
}

/**
 * Emits every item of a sequence, and throws its error. It may recurse to any depth.
 *
 * @example
 * ```ts
 * function countdown(n: number): Sequence<number> {
 *   return generate(function* () {
 *     yield* emit(n);
 *     if (n > 0) yield* emitAll(countdown(n - 1));
 *   });
 * }
 * await run(countdown(2).pipe(toArray())); // [2, 1, 0]
 * ```
 */
export function emitAll<T, E>(sequence: Sequence<T, E>): Sender<void, Emitted<T> | E> {
  return makeLeaf(enterEmitAll, toSequence('emitAll', sequence));
}
