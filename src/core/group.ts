import { sliceOf } from '../driver/slice.js';
import { handUp, passPointAfterChildren } from './fairness.js';
import { Fiber, type Owner, type Place, type Step, type Wait } from './fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import { isAt, resumeCarry } from './place/hop.js';
import { Token } from './stop/token.js';

/**
 * A parent fiber waiting for children that share one stop token. It resumes only after the last has ended (law 3), and
 * on the scheduler where it started. Subclasses say what each child's outcome means.
 */
export abstract class Group implements Owner, Wait {
  /** Whether it matters which child ends first. */
  readonly isRace: boolean = false;
  /** Set if nothing depends on whether its children end at once, so that they need no slices of their own. */
  protected readonly sharesSlice: boolean = false;
  readonly stop: Token;
  protected channel: Completion = VALUE;
  protected result: unknown = undefined;
  /** Children that have not ended, plus one for each open hold. */
  private unfinished = 1;
  /** Whether the group may end somewhere other than on the parent's scheduler. */
  protected moved = false;
  /** Set by a group that goes on as one of its children did, even if that was off its scheduler. */
  protected endedOffScheduler: boolean | undefined = undefined;
  /** Whether its end counts as a wait that ended at once, at which the parent may pause. */
  protected isPoint = false;
  private suppressed: unknown[] | undefined = undefined;

  /** Parks the parent, and holds the group open until {@link release}. */
  constructor(protected readonly parent: Fiber) {
    this.stop = new Token(parent.stop.poll);
    parent.park('children', this);
  }

  cancel(): void {
    this.stop.request(this.parent.stop.reason);
  }

  /** Starts a child in a copy of the caller's async context. `input` is the value that it holds when it enters `step`. */
  fork(step: Step, index: number, input?: unknown): void {
    const { place, env, offScheduler } = this.parent;
    const child = new Fiber(this, index, this.stop, place, env);
    child.result = input;
    child.offScheduler = offScheduler;
    child.isRacing = this.isRace || this.parent.isRacing;
    this.unfinished++;
    if (this.sharesSlice) child.slice = sliceOf(this.parent);
    child.startAsChild(step);
  }

  /** Starts every step, left to right, whatever becomes of the earlier ones, and lets go of the opening hold. */
  forkAll(steps: readonly Step[]): void {
    for (let index = 0; index < steps.length; index++) this.fork(steps[index], index);
    this.release();
  }

  fiberEnded(child: Fiber): void {
    if (!isAt(child, this.parent.place)) this.moved = true;
    if (handUp(this.parent, child)) this.isPoint = true;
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
    // One that is over as soon as it has begun may be a poll, whose stopped children would have waited.
    if (this.isPoint || (parent.isParking && this.stop.stopRequested)) passPointAfterChildren(parent);
    parent.rejoin(this.channel, this.result, undefined, this.endedOffScheduler ?? false);
  }

  protected hold(): void {
    this.unfinished++;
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
