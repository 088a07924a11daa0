import { afterAny } from '../algorithms/plumbing.js';
import { sleep } from '../algorithms/sleep.js';
import { whenAny } from '../algorithms/when-any.js';
import { GATHERING, letGo } from '../core/fairness.js';
import { running, type Fiber, type Frame, type Next, type Step } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { toStep } from '../core/sender.js';
import { WaitQueue } from '../sync/wait-queue.js';
import { checkCount, checkNames, checkOptions, checkRange } from '../util/checks.js';
import { Outlet, Producers } from './outlet.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { into } from './sink.js';

/**
 * Gathers items into arrays of `size`. With `within`, an array also goes out that many milliseconds after its first item,
 * or as soon after as the consumer is free. What is left when the source ends or fails goes out first. None is empty.
 *
 * @example
 * ```ts
 * await run(from([1, 2, 3]).pipe(batch({ size: 2, within: 100 }), toArray())); // [[1, 2], [3]]
 * ```
 */
export function batch(options: {
  readonly size: number;
  readonly within?: number | undefined;
}): <T, E>(source: Sequence<T, E>) => Sequence<T[], E> {
  checkOptions('batch', options, '{ size: 100 }');
  checkNames('batch', options, 'size, within');
  const { size, within = Infinity } = options;
  checkCount('batch', 'size', size, 1, Infinity);
  checkRange('batch', 'within', within, 0, Infinity);
  return adaptor('batch', (source, sink, fiber) => {
    let items: unknown[] = [];
    const gone = new WaitQueue();
    // An array is taken only once the consumer is free, so it goes on filling meanwhile and none pile up.
    const outlet = new Outlet(fiber, (due) => {
      if (due !== items || items.length === 0) return undefined;
      items = [];
      gone.wakeAll();
      return sink(due);
    });
    fiber.push<unknown, unknown>(endGathering, undefined, undefined);
    const producers = new Producers(fiber);
    const startTimer = (due: unknown[]): void => {
      const timer = toStep('batch', whenAny(gone.wait(), sleep(within)));
      producers.fork(
        into(timer, () => outlet.sink(due)),
        0,
      );
    };
    const gathering = drive(source, (item) => {
      // A stop drops an array that is not full, so one that comes in a pause has to wait until it has gone out.
      running.fiber!.takenFrom = GATHERING;
      if (items.push(item) >= size) return into(outlet.sink(items), () => void letGo(running.fiber!));
      if (items.length === 1 && within !== Infinity) startTimer(items);
      return undefined;
    });
    producers.forkAll([afterAny(gathering, resumeFlush, () => outlet.sink(items))]);
  });
}

/** The last array may still be in use, but coming for a message ends that. */
function endGathering(fiber: Fiber): void {
  if (fiber.takenFrom === GATHERING) fiber.takenFrom = { hasMessages: true };
}

function restoreEnding(fiber: Fiber, { first: error }: Frame): void {
  fiber.complete(ERROR, error);
}

function resumeFlush(fiber: Fiber, { first: flush }: Frame<() => Step>): Next {
  if (fiber.channel === STOPPED) return;
  if (fiber.channel === ERROR) fiber.push(restoreEnding, fiber.result, undefined);
  return flush();
}
