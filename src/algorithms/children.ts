import type { Fiber, Step } from '../core/fiber.js';
import type { Group } from '../core/group.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { perThread } from '../driver/per-thread.js';
import { isConnectable, isIterable } from '../util/checks.js';

/** The senders given to a combinator: as arguments, as one iterable, or as one record. */
export interface Children {
  readonly steps: readonly Step[];
  /** Only for a record. */
  readonly keys: readonly string[] | undefined;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** An iterable is read now, once, so that the sender stays reusable (law 1). */
export function readChildren(caller: string, args: readonly unknown[]): Children {
  let senders = args;
  let keys: string[] | undefined;
  const only = args[0];
  if (args.length === 1 && !isConnectable(only)) {
    if (Array.isArray(only)) senders = only;
    else if (typeof only === 'object' && isIterable(only)) senders = [...only];
    else if (isRecord(only)) senders = (keys = Object.keys(only)).map((key) => only[key]);
  }
  const steps = new Array<Step>(senders.length);
  for (let index = 0; index < steps.length; index++) steps[index] = toStep(caller, senders[index]);
  return { steps, keys };
}

type MakeGroup = (parent: Fiber, children: Children) => Group;

/** How many races are starting their children, further up the stack. A test that explores orders must not decide one. */
export const races = /* @__PURE__ */ perThread('races.1', () => ({ starting: 0 }));

function enterSideBySide(fiber: Fiber, { first: children, second: makeGroup }: Step<Children, MakeGroup>): void {
  const group = makeGroup(fiber, children);
  const count = Number(group.isRace);
  races.starting += count;
  try {
    group.forkAll(children.steps);
  } finally {
    races.starting -= count;
  }
}

/** A sender that starts all the children in a new group. */
export function sideBySide(children: Children, makeGroup: MakeGroup): Sender<never> & Step {
  return makeSender(enterSideBySide, undefined, children, makeGroup);
}

/** Gives one result for each child the shape in which the children came. */
export function shapeLike({ keys }: Children, results: unknown[]): unknown {
  return keys === undefined ? results : Object.fromEntries(keys.map((key, index) => [key, results[index]]));
}
