// Waits that a test's fake timers cannot freeze.
import { afterTurn, hostFunction } from '../driver/host.js';

/** Resolves once every promise that waits only for other promises has settled. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => afterTurn(resolve));
}

export function pause(): Promise<void> {
  return new Promise((resolve) => (hostFunction('setTimeout') ?? afterTurn)(resolve, 1));
}
