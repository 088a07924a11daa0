import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { isAt } from '../core/place/hop.js';
import type { ErrorOf, Sender, SenderLike } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { shield } from '../core/stop/shield.js';
import { narrowStop, StopRelay, widenStop } from '../core/stop/stop-relay.js';
import { isSignal, SignalLink } from '../core/stop/stop-source.js';
import type { Token } from '../core/stop/token.js';
import { sideBySide } from './children.js';

const SOURCE = 0;

class TriggerGroup extends Group {
  override readonly isRace = true;
  private source: Fiber | undefined;
  private endedLast: Fiber | undefined;
  private triggerFailure: { error: unknown } | undefined;

  protected childEnded(child: Fiber): void {
    const { channel, result, index } = (this.endedLast = child);
    if (index === SOURCE) this.source = child;
    else if (channel === ERROR) this.triggerFailure = { error: result };
    this.stop.request(channel === ERROR ? result : undefined);
  }

  protected override conclude(): void {
    const { channel, result, place, offScheduler } = this.source!;
    this.channel = channel;
    this.result = result;
    // As after any adaptor, the work goes on where its source ended. The trigger may have ended later, and elsewhere.
    const isThere = isAt(this.endedLast!, place) || place.coversThread;
    this.moved = !isThere && !offScheduler && place.scheduler === this.parent.place.scheduler;
    this.endedOffScheduler = offScheduler || !isThere;
    this.parent.place = place;
    if (this.triggerFailure === undefined) return;
    if (channel === STOPPED) this.fail(ERROR, this.triggerFailure.error);
    else this.suppress(this.triggerFailure.error);
  }
}

const makeGroup = (parent: Fiber): Group => new TriggerGroup(parent);

function cutRelays(fiber: Fiber, { first: own, second: other }: Frame<StopRelay, StopRelay>): void {
  other.cut();
  widenStop(fiber, own);
}

/** What the fiber enters next hears `token` as well as its own. */
export function alsoHear(fiber: Fiber, token: Token): void {
  const own = narrowStop(fiber);
  fiber.push(cutRelays, own, new StopRelay(token, own.to));
}

function releaseLink(_: Fiber, { first: link }: Frame<SignalLink>): void {
  link.release();
}

function enterWithSignal(fiber: Fiber, { source, first: signal }: Step<AbortSignal>): Next {
  const link = SignalLink.acquire('stopWhen', signal);
  fiber.push<SignalLink, unknown>(releaseLink, link, undefined);
  alsoHear(fiber, link.token);
  return source;
}

/**
 * Stops the source when a signal aborts, or when another sender, started beside it, ends in any way. The outcome is the
 * source's; but if that is a stop and the other sender failed, it is that error.
 *
 * @example
 * ```ts
 * await run(sleep(1000).pipe(stopWhen(sleep(10)), stoppedAsOptional()));
 * ```
 */
export function stopWhen<S extends SenderLike<unknown, unknown> | AbortSignal>(
  trigger: S,
): <T, E>(source: Sender<T, E>) => Sender<T, E | ErrorOf<S>> {
  if (isSignal(trigger)) {
    return (source) =>
      makeSender<AbortSignal, unknown>(enterWithSignal, toStep('stopWhen', source), trigger, undefined);
  }
  const triggerStep = toStep('stopWhen', trigger, 'a sender or an AbortSignal');
  return (source) => sideBySide({ steps: [toStep('stopWhen', source), triggerStep], keys: undefined }, makeGroup);
}

function enterUnstoppable(fiber: Fiber, step: Step): Next {
  shield(fiber);
  return step.source;
}

/**
 * Hides every stop request from the source, which therefore runs to its end.
 *
 * @example
 * ```ts
 * await run(sleep(20).pipe(unstoppable(), timeout(1))); // takes 20 ms, and does not fail
 * ```
 */
export function unstoppable(): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  return (source) =>
    makeSender<unknown, unknown>(enterUnstoppable, toStep('unstoppable', source), undefined, undefined);
}
