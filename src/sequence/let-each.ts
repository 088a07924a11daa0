import { running, type Fiber, type Step } from '../core/fiber.js';
import type { Continuation, ErrorOf, Expected, Expecting, PlainValue, Sender, ValueOf } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { ManualResetEvent } from '../sync/events.js';
import { WaitQueue } from '../sync/wait-queue.js';
import { checkCount, checkFunction, checkNames, checkOptions, wrongType } from '../util/checks.js';
import { holdBack } from './demand.js';
import { Outlet, Producers } from './outlet.js';
import { adaptor, drive, type BuiltInSequence, type Sequence } from './sequence.js';
import { DONE, into, outcomeOf, type Sink } from './sink.js';

interface Limits {
  readonly concurrency: number;
  readonly ordered: boolean;
  readonly buffer: number;
}

/** An item keeps a place until the consumer is done with its result, which bounds how far ahead the source gets. */
function runSideBySide(
  fiber: Fiber,
  source: BuiltInSequence,
  sink: Sink,
  work: (item: unknown) => Step,
  { concurrency, ordered, buffer }: Limits,
): void {
  const outlet = new Outlet(fiber, sink);
  const producers = new Producers(fiber);
  const room = new WaitQueue();
  let working = 0;
  let taken = 0;
  let latest: ManualResetEvent | undefined;
  const hasRoom = (): boolean => working < concurrency && taken < concurrency + buffer;
  const untilRoom = toStep('letEach', room.wait({ tryNow: hasRoom }));
  const afterItem = holdBack(fiber, untilRoom);

  const begin: Sink = (item) => {
    if (!hasRoom()) return into(untilRoom, () => begin(item));
    const feeder = running.fiber!;
    const earlier = latest;
    const delivered = (latest = ordered ? new ManualResetEvent() : undefined);
    const result = into(DONE, () => work(item));
    const delivery = into(result, (value) => {
      working--;
      if (buffer > 0 && hasRoom()) room.wakeOne();
      if (earlier === undefined) return outlet.sink(value);
      return into(toStep('letEach', earlier.wait()), () => outlet.sink(value));
    });
    const makeRoom = (): undefined => {
      // What the consumer still has in hand, such as half a batch, is in the source's hands too.
      feeder.takenFrom = running.fiber!.takenFrom;
      taken--;
      delivered?.set();
      if (hasRoom()) room.wakeOne();
    };
    working++;
    taken++;
    producers.fork(into(delivery, makeRoom), 0);
    return afterItem;
  };
  producers.forkAll([drive(source, begin)]);
}

/**
 * Turns each item into the value of the sender or promise that `callback` returns, for at most `concurrency` items at a
 * time (default: 1). Results keep the items' order, unless `ordered` is false. One failure, or a stop, stops the rest.
 *
 * A result keeps its item's place until the consumer is done with it, so one slow item soon holds up the others. `buffer`
 * (default: 0) lets that many results wait without a place. The source is never more than `concurrency + buffer` items
 * ahead of the consumer. So it may end, and clean up, while the work on its last items is still going.
 *
 * @example
 * ```ts
 * const slowly = (ms: number) => sleep(ms).pipe(then(() => ms));
 * await run(from([20, 10]).pipe(letEach(slowly, { concurrency: 2 }), toArray())); // [20, 10]
 * ```
 */
export function letEach<T, R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  callback: (item: T, index: number) => R | Expected<X extends Sequence<infer V, infer E> ? Sender<V, E> : never, R>,
  options: {
    readonly concurrency?: number | undefined;
    readonly ordered?: boolean | undefined;
    readonly buffer?: number | undefined;
  } = {},
): <E>(source: Sequence<T, E>) => Expecting<Sequence<ValueOf<R>, E | ErrorOf<R>>, X, R> {
  checkFunction('letEach', callback);
  checkOptions('letEach', options, '{ concurrency: 4 }');
  checkNames('letEach', options, 'concurrency, ordered, buffer');
  const { concurrency = 1, ordered = true, buffer = 0 } = options;
  checkCount('letEach', 'concurrency', concurrency, 1, Infinity);
  checkCount('letEach', 'buffer', buffer, 0, Infinity);
  if (typeof ordered !== 'boolean') throw wrongType('letEach', 'ordered to be true or false', ordered);
  return adaptor('letEach', (source, sink, fiber) => {
    let index = 0;
    const work = (item: unknown): Step => outcomeOf('letEach', callback(item as T, index++));
    if (concurrency + buffer === 1) return drive(source, (item) => into(work(item), sink));
    return runSideBySide(fiber, source, sink, work, { concurrency, ordered, buffer });
  });
}
