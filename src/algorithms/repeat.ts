import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { Origin } from '../core/place/hop.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf, makeSender, toStep } from '../core/sender.js';
import { checkCount, checkFunction, onVerdict } from '../util/checks.js';
import { round } from './checkpoint.js';
import { just } from './just.js';
import { afterValue } from './plumbing.js';

interface Rounds {
  readonly round: Step;
  readonly origin: Origin;
}

function resumeRepeat(fiber: Fiber, frame: Frame<Rounds, number>): Next {
  if (fiber.channel !== VALUE) return;
  const { first: rounds, second: roundsLeft } = frame;
  if (roundsLeft === 0) return fiber.complete(VALUE, undefined);
  frame.second = roundsLeft - 1;
  fiber.keep(frame);
  return rounds.origin.restart(fiber, rounds.round);
}

function enterRepeat(fiber: Fiber, { source, first: count }: Step<number>): void {
  fiber.push(resumeRepeat, { round: source!, origin: new Origin(fiber) }, count);
  fiber.complete(VALUE, undefined);
}

type Predicate = (value: unknown) => unknown;

function enterRepeatUntil(fiber: Fiber, { source, first: predicate }: Step<Predicate>): Next {
  const origin = new Origin(fiber);
  const again: Step = makeLeaf((looping) => origin.restart(looping, loop), undefined);
  const loop: Step = afterValue(source!, (value) =>
    onVerdict('repeatUntil', predicate(value), (done) => (done ? just(value) : again)),
  );
  return loop;
}

/**
 * Runs the source again and again, until it fails or a stop comes.
 *
 * @example
 * ```ts
 * await run(sleep(1).pipe(repeat(), timeout(20), intoOutcome()));
 * ```
 */
export function repeat(): <E>(source: Sender<unknown, E>) => Sender<never, E>;
/**
 * Runs the source `n` times, one after another, and gives no value. An error or a stop ends the loop.
 *
 * @example
 * ```ts
 * await run(justFrom(() => console.log('again')).pipe(repeat(3)));
 * ```
 */
export function repeat(n: number | undefined): <E>(source: Sender<unknown, E>) => Sender<void, E>;
export function repeat(n = Infinity): (source: unknown) => Sender<never> {
  checkCount('repeat', 'n', n, 0, Infinity);
  return (source) => makeSender<number, unknown>(enterRepeat, round(toStep('repeat', source)), n, undefined);
}

/**
 * Runs the source until its value passes `predicate`, and gives that value. An error or a stop ends the loop.
 *
 * @example
 * ```ts
 * await run(justFrom(() => Math.random()).pipe(repeatUntil((x) => x > 0.9)));
 * ```
 */
export function repeatUntil<T>(
  predicate: (value: T) => boolean | PromiseLike<boolean>,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<V, E> {
  checkFunction('repeatUntil', predicate);
  return (source) =>
    makeSender(enterRepeatUntil, round(toStep('repeatUntil', source)), predicate as Predicate, undefined);
}
