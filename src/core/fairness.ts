import { runInNextTurn } from '../driver/ready-queue.js';
import type { Fiber, Next, Step } from './fiber.js';
import { interleaverOf } from './interleaver.js';

/** Whether a loop has kept the event loop waiting long enough (law 8). Each call counts as one round. */
export function owesTurn(fiber: Fiber): boolean {
  return interleaverOf(fiber.env) !== undefined || fiber.context.slice.isSpent();
}

/** Goes on with `next`, or with the outcome that the fiber holds, after a turn of the event loop. */
export function giveTurn(fiber: Fiber, next?: Step): undefined {
  fiber.offScheduler = true;
  return fiber.enqueue(runInNextTurn, next);
}

/** Goes on with `next`, after a turn of the event loop if one is owed. */
export function fairly(fiber: Fiber, next?: Step): Next {
  return owesTurn(fiber) ? giveTurn(fiber, next) : next;
}
