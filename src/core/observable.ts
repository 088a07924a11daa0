// The interop protocol by which RxJS and its kin recognise a source. Without it they would take a sender for a plain
// iterable, and emit the sender itself.
import { warnOfSuppressed } from '../util/suppressed.js';
import { FiberEnv } from './fiber-env.js';
import { Fiber, type Place, type Step } from './fiber.js';
import { ERROR } from './outcome.js';
import type { Subscribable } from './protocol.js';
import { Token } from './stop/token.js';

export const OBSERVABLE: unique symbol = /* @__PURE__ */ (() => (Symbol.observable ?? '@@observable') as never)();

export type Observer<T> = Parameters<Subscribable<T>['subscribe']>[0];

function isSubscriber(observer: object): observer is { add(teardown: () => void): void } {
  return 'add' in observer && 'unsubscribe' in observer;
}

/** `feed` makes the step that gives the observer its values. */
export function subscribable(place: Place, feed: (observer: Observer<unknown>) => Step): Subscribable<unknown> {
  return {
    subscribe(observer) {
      const stop = new Token();
      const fiberEnded = ({ channel, result, env }: Fiber): void => {
        const isHeard = !stop.stopRequested && !observer.closed;
        try {
          if (channel !== ERROR) return isHeard ? observer.complete?.() : undefined;
          if (!isHeard || observer.error === undefined) throw result;
          observer.error(result);
        } catch (error) {
          env.suppress([error]);
        }
      };
      const env = new FiberEnv(warnOfSuppressed, undefined, undefined, undefined);
      const unsubscribe = (): void => void stop.request(undefined);
      // The start may itself cause an unsubscribe, before the caller has our subscription. RxJS's subscriber takes it now.
      if (isSubscriber(observer)) observer.add(unsubscribe);
      new Fiber({ fiberEnded }, 0, stop, place, env).start(feed(observer));
      return { unsubscribe };
    },
  };
}
