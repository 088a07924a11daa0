import type { Fiber, Step } from './fiber.js';
import { VALUE, type Completion } from './outcome.js';
import type { Sender } from './protocol.js';
import { makeSender } from './sender.js';

export function enterImmediate(fiber: Fiber, { first: channel, second: result }: Step<Completion>): void {
  fiber.complete(channel, result);
}

/** Whether `step` is a `just(value)`, whose `second` is then that value. */
export function isImmediateValue(step: unknown): step is Step {
  return (step as Step | undefined)?.enter === enterImmediate && (step as Step).first === VALUE;
}

/** A step that already holds its outcome. */
export function justOutcome(channel: Completion, result: unknown): Sender<never> & Step {
  return makeSender(enterImmediate, undefined, channel, result);
}
