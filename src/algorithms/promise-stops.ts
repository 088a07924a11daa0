// What a stop can do about a promise whose API takes no signal: leave it, or cancel it by other means.
import { inCurrentContext, type FiberEnv } from '../core/fiber-env.js';
import { Fiber, type Frame, type Owner, type Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import { defaultPlace } from '../core/sender.js';
import { noteCleanupFailure } from '../core/stop/shield.js';
import { neverStop } from '../core/stop/token.js';
import { LooseWait } from './loose-wait.js';
import { effectOf } from './plumbing.js';
import { UNAWAITED } from './root.js';

export class Abandoning extends LooseWait {
  constructor(
    private readonly abort: Wait | undefined,
    private readonly release: ((value: unknown) => unknown) | true,
  ) {
    super();
  }

  cancel(fiber: Fiber): void {
    this.abort?.cancel(fiber);
    this.leave();
  }

  protected hearLate(env: FiberEnv, channel: Completion, result: unknown): void {
    const { release } = this;
    if (channel === ERROR) return env.suppress([result]);
    if (release === true) return;
    const releasing = effectOf("fromPromise's abandon", () => release(result));
    new Fiber(UNAWAITED, 0, neverStop, defaultPlace, inCurrentContext(env)).start(releasing);
  }
}

/** Runs `callback` at the moment of a stop, shielded, as a child of the fiber that waits for the promise. */
export class Cancelling implements Wait, Owner {
  private child: Fiber | undefined = undefined;
  /** Set if the promise has settled before the child has ended. */
  private waiter: Fiber | undefined = undefined;

  constructor(
    private readonly abort: Wait | undefined,
    private readonly callback: () => unknown,
  ) {}

  begin(fiber: Fiber, promise: PromiseLike<unknown>): void {
    fiber.push<Cancelling, unknown>(Cancelling.afterPromise, this, undefined);
    awaitPromise(fiber, promise, this);
  }

  cancel(fiber: Fiber): void {
    this.abort?.cancel(fiber);
    const child = (this.child = new Fiber(this, 0, neverStop, defaultPlace, fiber.env));
    fiber.context.runInAsyncScope(child.startAsChild, child, effectOf("fromPromise's cancel", this.callback));
  }

  fiberEnded(): void {
    this.waiter?.rejoin(VALUE, undefined);
  }

  private static afterPromise(this: void, fiber: Fiber, { first: cancelling }: Frame<Cancelling>): void {
    const { child } = cancelling;
    if (child === undefined) return;
    fiber.push(afterCancel, child, fiber.channel === VALUE ? { value: fiber.result } : undefined);
    if (!child.hasEnded) (cancelling.waiter = fiber).park('children');
  }
}

/** A value that came all the same may be a resource, so not even a failure to cancel replaces it (law 4). */
function afterCancel(
  fiber: Fiber,
  { first: child, second: given }: Frame<Fiber, { value: unknown } | undefined>,
): void {
  const hasFailed = child.channel === ERROR;
  if (given !== undefined) {
    if (hasFailed) fiber.env.suppress([child.result]);
    return fiber.complete(VALUE, given.value);
  }
  if (!hasFailed) return fiber.complete(STOPPED, undefined);
  noteCleanupFailure(child.result);
  fiber.complete(ERROR, child.result);
}
