import { copyContext, stores, type AsyncContext } from '../driver/context.js';
import { afterChildren, Fiber, type Owner, type Place, type Step, type Wait } from './fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import { handUp } from './pace.js';
import { isAt, resumeCarry } from './place/hop.js';
import { Token } from './stop/token.js';

/**
 * A parent fiber waiting for children that share one stop token. It resumes only after the last has ended (law 3), and
 * on the scheduler where it started. Subclasses say what each child's outcome means.
 */
export abstract class Group implements Owner, Wait {
  readonly isGroup = true;
  /** Whether it matters which child ends first. */
  readonly isRace: boolean = false;
  readonly stop: Token;
  protected channel: Completion = VALUE;
  protected result: unknown = undefined;
  /** Children that have not ended, plus one for each open hold. */
  private unfinished = 1;
  /** Whether the group may end somewhere other than on the parent's scheduler. */
  protected moved = false;
  /** Set by a group that goes on as one of its children did, even if that was off its scheduler. */
  protected endedOffScheduler: boolean | undefined = undefined;
  private mayOweTurn = false;
  private suppressed: unknown[] | undefined = undefined;

  /** Parks the parent, and holds the group open until {@link release}. */
  constructor(protected readonly parent: Fiber) {
    this.stop = new Token(parent.stop.poll);
    parent.park(this);
  }

  cancel(): void {
    this.stop.request(this.parent.stop.reason);
  }

  /** `input` is the value that the child holds when it enters `step`. */
  fork(step: Step, index: number, input?: unknown): void {
    const { place, env, offScheduler } = this.parent;
    const child = new Fiber(this, index, this.stop, place, env);
    child.result = input;
    child.offScheduler = offScheduler;
    this.unfinished++;
    if (stores.haveChanged) this.copyOfContext().runInAsyncScope(child.start, child, step);
    else child.start(step);
  }

  /** Starts every step, left to right, whatever becomes of the earlier ones, and lets go of the opening hold. */
  forkAll(steps: readonly Step[]): void {
    this.inOwnContext(() => this.forkEach(steps));
    this.release();
  }

  fiberEnded(child: Fiber): void {
    if (!isAt(child, this.parent.place)) this.moved = true;
    if (child.pace !== undefined && handUp(this.parent, child.pace)) this.mayOweTurn = true;
    this.childEnded(child);
    this.release();
  }

  release(): void {
    if (--this.unfinished > 0) return;
    const { parent } = this;
    this.conclude();
    if (this.suppressed !== undefined) parent.env.suppress(this.suppressed);
    if (this.moved) parent.push<Place, unknown>(resumeCarry, parent.place, undefined);
    if (this.endedOffScheduler !== undefined) parent.offScheduler = this.endedOffScheduler;
    parent.resume(
      this.channel,
      this.result,
      this.mayOweTurn ? afterChildren() : undefined,
      this.endedOffScheduler ?? false,
    );
  }

  protected hold(): void {
    this.unfinished++;
  }

  /** Keeps even the thread's first `enterWith`, which comes before `stores` can tell, from the parent's caller. */
  protected inOwnContext(action: () => void): void {
    (stores.haveChanged ? this.copyOfContext() : this.parent.env.capture().async).runInAsyncScope(action);
  }

  private forkEach(steps: readonly Step[]): void {
    for (let index = 0; index < steps.length; index++) this.fork(steps[index], index);
  }

  /** The parent's async context, for code whose `enterWith` must reach neither the parent nor a child (law 10). */
  private copyOfContext(): AsyncContext {
    const { ownContext, env } = this.parent;
    return copyContext((ownContext ?? env.capture()).async);
  }

  /** Never throws. */
  protected abstract childEnded(child: Fiber): void;

  /** The last chance to set the outcome. Never throws. */
  protected conclude(): void {}

  protected suppress(error: unknown): void {
    // Two consumers of one `split` fail with one error, which is then not lost.
    if (this.channel === ERROR && error === this.result && typeof error === 'object') return;
    (this.suppressed ??= []).push(error);
  }

  /** Records an error or a stop, and stops the rest. The first error wins, even over an earlier stop. */
  protected fail(channel: Completion, error: unknown): void {
    if (this.channel !== ERROR) {
      this.channel = channel;
      this.result = channel === STOPPED ? undefined : error;
    } else if (channel === ERROR) {
      this.suppress(error);
    }
    this.stop.request(error);
  }
}
