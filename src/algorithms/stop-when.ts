import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import type { ErrorOf, Sender, SenderLike } from '../core/protocol.js';
import { makeLeaf, makeSender, toStep } from '../core/sender.js';
import { isSignal, SignalLink } from '../core/signal-link.js';
import { narrowStop, StopRelay, widenStop } from '../core/stop-relay.js';
import type { Token } from '../core/token.js';

const SOURCE = 0;

class TriggerGroup extends Group {
  private triggerFailure: { error: unknown } | undefined;

  protected childEnded({ channel, result, index }: Fiber): void {
    if (index === SOURCE) {
      this.channel = channel;
      this.result = result;
    } else if (channel === ERROR) {
      this.triggerFailure = { error: result };
    }
    this.stop.request(channel === ERROR ? result : undefined);
  }

  protected override conclude(): void {
    if (this.triggerFailure === undefined) return;
    if (this.channel === STOPPED) this.fail(ERROR, this.triggerFailure.error);
    else this.suppress(this.triggerFailure.error);
  }
}

function enterWithTrigger(fiber: Fiber, { first: children }: Step<readonly Step[]>): void {
  new TriggerGroup(fiber).forkAll(children);
}

function resumeHearing(fiber: Fiber, { first: own, second: extra }: Frame<StopRelay, StopRelay>): void {
  extra.cut();
  widenStop(fiber, own);
}

/** What the fiber enters next hears `token` as well as its own. */
export function alsoHear(fiber: Fiber, token: Token): void {
  const own = narrowStop(fiber);
  fiber.push(resumeHearing, own, new StopRelay(token, own.to));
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
  return (source) => makeLeaf<readonly Step[]>(enterWithTrigger, [toStep('stopWhen', source), triggerStep]);
}
