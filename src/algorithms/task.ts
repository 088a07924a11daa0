// A task is one frame that holds a generator and its home scheduler. Each `yield*` enters a sender above that frame, on
// the same fiber, so calling one task from another costs no stack and no scheduling.
import { callbackKind, callbackStep, type Callback } from '../core/callback.js';
import { Frame, type Fiber, type Next, type Place, type Step } from '../core/fiber.js';
import { isLocal } from '../core/marks.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { carryTo, isAt } from '../core/place/hop.js';
import { awaitPromise, completeWith } from '../core/promise.js';
import type { ErrorOf, Outcome, Sender } from '../core/protocol.js';
import { isImmediateValue, justOutcome, makeLeaf, makeSender, toStep } from '../core/sender.js';
import { noteCleanupFailure, shield } from '../core/stop/shield.js';
import { checkAction, checkFunction, isThenable, wrongType } from '../util/checks.js';
import { resumeCleanup, type Cleanup } from './ensure.js';

type Body = Generator<unknown, unknown, unknown>;
type TaskFrame = Frame<Body, Place>;

function isBody(value: unknown): value is Body {
  return typeof (value as Body | undefined)?.throw === 'function' && Symbol.iterator in (value as Body);
}

/** The task counts as home even if the hop failed, so that it hears of the failure instead of hopping for ever. */
function countAsHome(fiber: Fiber, { first: home }: Frame<Place>): void {
  fiber.place = home;
  fiber.offScheduler = false;
}

function goHome(fiber: Fiber, frame: TaskFrame): Next {
  const { second: home } = frame;
  fiber.keep(frame);
  fiber.push<Place, unknown>(countAsHome, home, undefined);
  return carryTo(fiber, home);
}

function enterYielded(fiber: Fiber, frame: TaskFrame, yielded: unknown): Next {
  // The frame goes back first, so that a complaint about what was yielded is thrown into the generator.
  fiber.keep(frame);
  return toStep('task', yielded, '`yield* sender`');
}

function resumeTask(fiber: Fiber, frame: TaskFrame): Next {
  const { first: body, second: home } = frame;
  if (!isAt(fiber, home)) return goHome(fiber, frame);
  if (fiber.channel === STOPPED) {
    shield(fiber);
    fiber.push<unknown, unknown>(afterUnwinding, undefined, undefined);
    fiber.push(resumeUnwinding, body, home);
    return;
  }
  let { done, value } = fiber.channel === VALUE ? body.next(fiber.result) : body.throw(fiber.result);
  // A value that is already there needs no trip through the evaluator.
  while (!done && isImmediateValue(value)) ({ done, value } = body.next(value.second));
  return done ? completeWith(fiber, value) : enterYielded(fiber, frame, value);
}

function afterUnwinding({ channel, result }: Fiber): void {
  if (channel === ERROR) noteCleanupFailure(result);
}

/** After a stop: runs the generator's `finally` blocks. It ends stopped unless they throw. */
function resumeUnwinding(fiber: Fiber, frame: TaskFrame): Next {
  const { first: body, second: home } = frame;
  if (!isAt(fiber, home)) return goHome(fiber, frame);
  const { channel, result } = fiber;
  const { done, value } =
    channel === VALUE ? body.next(result) : channel === ERROR ? body.throw(result) : body.return(undefined);
  return done ? fiber.complete(STOPPED, undefined) : enterYielded(fiber, frame, value);
}

function begin(fiber: Fiber, body: unknown): Next {
  if (!isBody(body)) {
    throw wrongType('task', 'a generator', body, 'Write task(function* () { ... }), with yield* in place of await.');
  }
  const frame: TaskFrame = new Frame(resumeTask, body, fiber.place, fiber.top);
  const { done, value } = body.next();
  return done ? completeWith(fiber, value) : enterYielded(fiber, frame, value);
}

function beginOnceLoaded(fiber: Fiber): Next {
  if (fiber.channel === VALUE) return begin(fiber, fiber.result);
}

function beginWith(fiber: Fiber, body: unknown): Next {
  if (!isThenable(body)) return begin(fiber, body);
  // The export of a portable module that is still loading.
  fiber.push<unknown, unknown>(beginOnceLoaded, undefined, undefined);
  return awaitPromise(fiber, body);
}

export function applyTask(fiber: Fiber, start: Callback): Next {
  return beginWith(fiber, (start as () => unknown)());
}

/** The fiber's value is the list of arguments. */
export function applyTaskFn(fiber: Fiber, start: Callback): Next {
  return beginWith(fiber, Reflect.apply(start, undefined, fiber.result as unknown[]));
}

const TASK = /* @__PURE__ */ callbackKind('task', VALUE, 'task', applyTask);
const TASK_FN = /* @__PURE__ */ callbackKind('taskFn', VALUE, 'taskFn', applyTaskFn);

/**
 * Makes a sender of a generator function, which is called at each start. `yield* sender` gives the sender's value or
 * throws its error, and resumes on the scheduler where the task started.
 *
 * When a sender ends stopped, so does the task: `catch` is skipped, while `finally` runs and `using` releases, with
 * `yield*` still working and shielded from the stop. Write helpers as tasks too, not as bare generators: the language
 * cannot go on unwinding through a delegated generator whose `finally` yields.
 *
 * @example
 * ```ts
 * const total = task(function* () {
 *   const [a, b] = yield* whenAll(just(20), just(22));
 *   yield* sleep(1);
 *   return a + b;
 * });
 * await run(total); // 42
 * ```
 */
export function task<Y extends Sender<unknown, unknown>, T>(
  body: () => Generator<Y, T, unknown>,
): Sender<Awaited<T>, ErrorOf<Y>> {
  checkFunction('task', body, 'a generator function');
  return callbackStep(undefined, body, TASK);
}

interface Invocation {
  readonly self: unknown;
  readonly args: unknown[];
}

function enterTaskFn(fiber: Fiber, { first: body, second: { self, args } }: Step<Callback, Invocation>): Next {
  if (fiber.place.remote === undefined || isLocal(body)) return beginWith(fiber, Reflect.apply(body, self, args));
  return callbackStep(justOutcome(VALUE, args), body, TASK_FN);
}

/**
 * Makes a function that returns a {@link task}, of a generator function that takes arguments. The task is lazy and
 * reusable: each start calls `body` afresh, with the same `this` and arguments. It answers a stop as any task does.
 *
 * Prefer it to calling `task` inside a function, which makes a new generator function each time: V8 runs those far more
 * slowly. On a pool, a portable `body` gets copies of the arguments, and no `this`.
 *
 * @example
 * ```ts
 * const slowSum = taskFn(function* (a: number, b: number) {
 *   yield* sleep(1);
 *   return a + b;
 * });
 * await run(slowSum(20, 22)); // 42
 * ```
 */
export function taskFn<This, A extends unknown[], Y extends Sender<unknown, unknown>, T>(
  body: (this: This, ...args: A) => Generator<Y, T, unknown>,
): (this: This, ...args: A) => Sender<Awaited<T>, ErrorOf<Y>> {
  checkFunction('taskFn', body, 'a generator function');
  return function (...args) {
    return makeSender(enterTaskFn, undefined, body as unknown as Callback, { self: this, args });
  };
}

/**
 * Goes by shape, for the task may be run by another copy of the library. A generator alone is not enough: other frames
 * hold users' values, and one of those may be a generator.
 */
function isTaskFrame({ first: body, second: home }: Frame): boolean {
  return (home as Place | undefined)?.scheduler !== undefined && isBody(body);
}

function enterOnExit(fiber: Fiber, { first: cleanup }: Step<Cleanup>): void {
  let owner = fiber.top;
  while (owner !== undefined && !isTaskFrame(owner)) owner = owner.below;
  if (owner === undefined) {
    throw new TypeError(
      'onExit: there is no task to exit. Write `yield* onExit(cleanup)` in the task itself, not inside whenAll or the like, or use ensure(cleanup).',
    );
  }
  // Straight under the task's frame, so that the newest runs first.
  owner.below = new Frame<Cleanup>(resumeCleanup, cleanup, undefined, owner.below);
  fiber.complete(VALUE, undefined);
}

/**
 * Registers a cleanup with the task that yields it. Cleanups run after the task's body has ended, newest first, as
 * `ensure` runs them: no stop can cut them short.
 *
 * @example
 * ```ts
 * await run(
 *   task(function* () {
 *     const timer = setInterval(() => console.log('working'), 1000);
 *     yield* onExit(() => clearInterval(timer));
 *     yield* sleep(10);
 *   }),
 * );
 * ```
 */
export function onExit<R>(cleanup: (outcome: Outcome<unknown>) => R): Sender<void, ErrorOf<R>> {
  checkAction('onExit', cleanup);
  return makeLeaf<Cleanup>(enterOnExit, cleanup);
}
