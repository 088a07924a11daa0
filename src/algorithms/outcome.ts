import type { Fiber, Step } from '../core/fiber.js';
import { justOutcome } from '../core/immediate.js';
import { ERROR, STOPPED, toOutcome, VALUE } from '../core/outcome.js';
import type { Outcome, Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { wrongType } from '../util/checks.js';
import { just, justError } from './just.js';
import { afterAny, afterStopped, afterValue } from './plumbing.js';

function resumeAsValue(fiber: Fiber): void {
  fiber.complete(VALUE, toOutcome(fiber.channel, fiber.result));
}

export function settled(source: Step): Sender<never> & Step {
  return afterAny(source, resumeAsValue, undefined);
}

/**
 * Turns any outcome into a value that says which it was. The error is `unknown`, because any callback can throw.
 *
 * @example
 * ```ts
 * await run(justError('bad').pipe(intoOutcome())); // { kind: 'error', error: 'bad' }
 * ```
 */
export function intoOutcome(): <T>(source: Sender<T, unknown>) => Sender<Outcome<T>> {
  return (source) => settled(toStep('intoOutcome', source));
}

function replay(outcome: Outcome<unknown>): Step {
  if (outcome?.kind === 'value') return justOutcome(VALUE, outcome.value);
  if (outcome?.kind === 'error') return justOutcome(ERROR, outcome.error);
  if (outcome?.kind === 'stopped') return justOutcome(STOPPED, undefined);
  throw wrongType(
    'fromOutcome',
    "a value whose kind is 'value', 'error' or 'stopped'",
    outcome,
    'Use intoOutcome() first.',
  );
}

/**
 * Undoes `intoOutcome`: completes on the channel that the value names.
 *
 * @example
 * ```ts
 * await run(just(1).pipe(intoOutcome(), fromOutcome())); // 1
 * ```
 */
export function fromOutcome(): <O extends Outcome<unknown>, E>(
  source: Sender<O, E>,
) => Sender<
  O extends { readonly value: infer T } ? T : never,
  E | (O extends { readonly error: infer F } ? F : never)
> {
  return (source) => afterValue(toStep('fromOutcome', source), replay);
}

/**
 * Turns a stop into the value `undefined`.
 *
 * @example
 * ```ts
 * await run(justStopped().pipe(stoppedAsOptional())); // undefined
 * ```
 */
export function stoppedAsOptional(): <T, E>(source: Sender<T, E>) => Sender<T | undefined, E> {
  return (source) => afterStopped(toStep('stoppedAsOptional', source), () => just());
}

/**
 * Turns a stop into `error`.
 *
 * @example
 * ```ts
 * const strict = never().pipe(stoppedAsError(new Error('must not be cancelled')));
 * ```
 */
export function stoppedAsError<F>(error: F): <T, E>(source: Sender<T, E>) => Sender<T, E | F> {
  return (source) => afterStopped(toStep('stoppedAsError', source), () => justError(error));
}
