import { beginAttempt } from '../algorithms/one-shot.js';
import { afterAny, mapValue } from '../algorithms/plumbing.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { ErrorOf, Sender, SenderLike } from '../core/protocol.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { ownStop } from '../core/stop/stop-relay.js';
import type { Token } from '../core/stop/token.js';
import { checkAction } from '../util/checks.js';
import { Outlet } from './outlet.js';
import { adaptor, drive, type Sequence } from './sequence.js';

function stopConsumerOnFailure({ channel, result }: Fiber, { first: consumerStop }: Frame<Token>): void {
  if (channel !== VALUE) consumerStop.request(result);
}

/**
 * Applies a sender's adaptor to the whole run of a sequence. `wrap` is called at each start, with a sender that gives
 * the source's items to the consumer, and ends when the source has ended and cleaned up. If the consumer leaves or fails,
 * that sender ends stopped. If `wrap` runs it again, as `retry` does, the items start again.
 *
 * The consumer's time counts, and a stop such as that of a `timeout` does not wait for a reader who has stalled. If the
 * wrapped run fails, the work that the next stage is doing on an item is stopped, and waited for.
 *
 * @example
 * ```ts
 * import { Limiter } from 'senders/service';
 *
 * const streams = new Limiter({ concurrency: 100 });
 * const ticks = interval(1).pipe(
 *   take(3),
 *   around(timeout(5000)),
 *   around((all) => streams.withPermit(all)),
 * );
 * await run(ticks.pipe(toArray())); // [0, 1, 2]
 * ```
 */
export function around<S extends SenderLike<unknown, unknown>>(
  wrap: (all: Sender<void>) => S,
): <T, E>(source: Sequence<T, E>) => Sequence<T, E | ErrorOf<S>> {
  checkAction('around', wrap, "a sender's adaptor, such as timeout(1000)");
  return adaptor('around', (source, sink, fiber) => {
    const consumerStop = ownStop(fiber);
    const outlet = new Outlet(fiber, sink);
    const all = makeLeaf((runner) => {
      beginAttempt(runner);
      const way = outlet.sink.under(runner.stop);
      return mapValue(way.whenCaughtUp(drive(source, way)), () => undefined);
    }, undefined);
    const wrapped = toStep('around', wrap(all), 'the adaptor to return a sender');
    return afterAny(wrapped, stopConsumerOnFailure, consumerStop);
  });
}
