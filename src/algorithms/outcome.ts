import type { Fiber, Step } from '../core/fiber.js';
import { toOutcome, VALUE } from '../core/outcome.js';
import type { Outcome, Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { wrongType } from '../util/checks.js';
import { just, justError, justStopped } from './just.js';
import { letStopped, letValue } from './let.js';
import { local } from './local.js';
import { afterAny } from './plumbing.js';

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

function replay(outcome: Outcome<unknown>): Sender<never> {
  if (outcome?.kind === 'value') return just(outcome.value as never);
  if (outcome?.kind === 'error') return justError(outcome.error as never);
  if (outcome?.kind === 'stopped') return justStopped();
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
  return letValue(local(replay));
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
  return letStopped(local(() => just(undefined)));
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
  return letStopped(local(() => justError(error)));
}
