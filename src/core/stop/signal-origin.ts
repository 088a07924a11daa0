// A signal that the library makes for one piece of work remembers that work. So `run(sender, { signal })` can go on from
// it after any number of `await`s, with nothing else passed along.
import { newController } from '../../driver/abort.js';
import { perThread } from '../../driver/per-thread.js';
import { ownClockOf } from '../clock.js';
import type { FiberEnv } from '../fiber-env.js';
import type { Fiber, Step } from '../fiber.js';

/** What a `run` inherits through a signal. It does not lead to the fiber, for a signal may be kept for long. */
export interface SignalOrigin extends Pick<FiberEnv, 'onSuppressed' | 'clock' | 'bindings'> {
  readonly undrivable?: FiberEnv['undrivable'];
  /** A scope starts the fiber as its own child, and returns the promise of its value. */
  adopt?(fiber: Fiber, step: Step): Promise<unknown>;
}

/** A property is much quicker to add than an entry of a `WeakMap`. */
const ORIGIN: unique symbol = /* @__PURE__ */ perThread('signalOrigin.1', () => Symbol('senders.origin')) as never;

type Marked = AbortSignal & { [ORIGIN]?: SignalOrigin };

export function originAt(fiber: Fiber): SignalOrigin {
  return { onSuppressed: fiber.env.onSuppressed, clock: ownClockOf(fiber), bindings: fiber.env.bindings };
}

export function controllerFor(origin: SignalOrigin): AbortController {
  const controller = newController();
  (controller.signal as Marked)[ORIGIN] = origin;
  return controller;
}

export function originOf(signal: AbortSignal): SignalOrigin | undefined {
  return (signal as Marked)[ORIGIN];
}
