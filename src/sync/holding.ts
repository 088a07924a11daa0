import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';

/** A release never waits, so it needs no shield. It throws if the body has already released the lock by hand. */
function resumeRelease(fiber: Fiber, { first: release }: Frame<() => void>): void {
  try {
    release();
  } catch (error) {
    if (fiber.channel !== ERROR) throw error;
    fiber.env.suppress([error]);
  }
}

function afterAcquire(fiber: Fiber, { first: body, second: release }: Frame<Step, () => void>): Next {
  if (fiber.channel !== VALUE) return;
  fiber.push<() => void, unknown>(resumeRelease, release, undefined);
  return body;
}

function enterHolding(fiber: Fiber, { source, first: body, second: release }: Step<Step, () => void>): Next {
  fiber.push(afterAcquire, body, release);
  return source;
}

/** `bracket` for locks, without a closure for each use. */
export function holding(caller: string, acquire: Sender<void>, release: () => void, body: unknown): Sender<never> {
  return makeSender(enterHolding, toStep(caller, acquire), toStep(caller, body), release);
}
