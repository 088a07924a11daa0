import { continuationOf } from '../algorithms/plumbing.js';
import type { Continuation, Scheduler } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { checkCount, checkFunction, checkNames, checkOptions, isErrorOfAnyRealm, isThenable } from '../util/checks.js';
import { seededChoice, Trial } from './trial.js';

/** A test that has forgotten to return its work would pass under every order. */
function requireWork(returned: unknown): unknown {
  return isThenable(returned) ? returned : toStep('explore', returned, 'the callback to return a sender or a promise');
}

/**
 * Options of `explore`.
 *
 * @example
 * ```ts
 * const replay: ExploreOptions = { seed: 17 };
 * ```
 */
export interface ExploreOptions {
  /** How many seeds to try. Default: 100, or 1 if `seed` is given. */
  readonly runs?: number | undefined;
  /** The first seed, from 0 to 2^32 - 1. The others count up from it. Default: 1. */
  readonly seed?: number | undefined;
  /** Receives errors that have nowhere else to go. Default: they fail the run. */
  readonly onSuppressed?: ((errors: unknown[]) => void) | undefined;
}

function failure(seed: number, timing: string, errors: unknown[]): Error {
  const cause = errors.length === 1 ? errors[0] : new AggregateError(errors, 'The run had several errors.');
  const detail = isErrorOfAnyRealm(errors[0]) ? `\n${errors[0].name}: ${errors[0].message}` : '';
  const message = `explore: seed ${seed} failed${timing}. Replay it with explore(test, { seed: ${seed} }).${detail}`;
  return Object.assign(new Error(message, { cause }), { seed });
}

/**
 * Runs `test` in many orders, in virtual time. At each hop, `checkpoint`, round of a loop, settled promise and due timer,
 * and at each lock or channel outside a race, a seed chooses what goes on next.
 * Each seed runs twice: undisturbed, and with a stop requested at a chosen step.
 *
 * `test` makes fresh state and returns a sender, or a promise of work that it runs on the scheduler it is given. A run
 * fails if it ends with an error, suppresses one or never ends. The promise then rejects with an error that gives the
 * seed, in its message and as `seed`, and has the failure as its `cause`.
 *
 * @example
 * ```ts
 * await explore(() => {
 *   const mutex = new Mutex();
 *   const turn = mutex.withLock(checkpoint());
 *   return whenAll(turn, turn);
 * });
 * ```
 */
export async function explore(
  test: (scheduler: Scheduler<never>) => Continuation,
  options: ExploreOptions = {},
): Promise<void> {
  checkFunction('explore', test, 'a function that makes the test');
  checkOptions('explore', options, '{ runs: 100 }');
  checkNames('explore', options, 'runs, seed, onSuppressed');
  const { seed: first = 1, runs = options.seed === undefined ? 100 : 1, onSuppressed } = options;
  checkCount('explore', 'seed', first, 0, 2 ** 32 - 1);
  checkCount('explore', 'runs', runs, 1);

  const countSteps = async (seed: number, stopAt: number, timing: string): Promise<number> => {
    const trial = new Trial(seededChoice(seed));
    const step = continuationOf('explore', () => requireWork(test(trial)));
    await trial.run(step, stopAt, onSuppressed);
    if (trial.errors.length > 0) throw failure(seed, timing, trial.errors);
    return trial.steps;
  };

  for (let run = 0; run < runs; run++) {
    const seed = (first + run) >>> 0;
    const steps = await countSteps(seed, Infinity, '');
    const stopAt = seededChoice(~seed)(steps + 1);
    await countSteps(seed, stopAt, `, with a stop before ${stopAt === 0 ? 'the start' : `step ${stopAt}`}`);
  }
}
