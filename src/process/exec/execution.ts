// A fiber's side of a command: it starts that, waits for its news, and does not go on until it has ended.
import { resolve } from 'node:path';
import { explainTimeout, noteForTimeout } from '../../algorithms/expiry.js';
import { clockOf, holdClock } from '../../core/clock.js';
import { honourStop } from '../../core/fairness.js';
import type { Fiber, Frame, Next, Step, Wait } from '../../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../../core/outcome.js';
import type { Sender } from '../../core/protocol.js';
import { makeLeaf } from '../../core/sender.js';
import { runInMicrotask } from '../../driver/ready-queue.js';
import { isThreadBlocked } from '../../driver/timers.js';
import { Fifo } from '../../util/fifo.js';
import type { CommandControl, CommandEnd, CommandListener, CommandPlan, StreamName } from '../children/command-plan.js';
import { Command } from '../children/command.js';
import { currentFolder } from '../current-folder.js';
import { startHosted } from './hosted-command.js';
import { locate } from './locate.js';
import type { ExecPlan } from './options.js';
import { errorOf, explainFailure, resultOf } from './outcome.js';

interface Chunk {
  readonly from: StreamName;
  readonly bytes: Uint8Array;
}

export class Execution implements CommandListener, Wait {
  end: CommandEnd | undefined;
  /** A step that waits for more live output, or for the end. A stop ends the command, and is seen only then. */
  readonly news: Step = makeLeaf((fiber) => this.park(fiber), undefined);
  private readonly command: CommandControl;
  private readonly unread = new Fifo<Chunk>();
  private wake: (() => void) | undefined;
  /** Set once the command has been told to end. */
  private clearKillTimer: (() => void) | undefined;

  constructor(
    private readonly plan: ExecPlan,
    command: CommandPlan,
  ) {
    this.command = isThreadBlocked() ? startHosted(command, this) : new Command(command, this);
  }

  take(): Chunk | undefined {
    if (this.unread.size === 0) return undefined;
    if (this.end === undefined) this.command.acknowledge();
    return this.unread.shift();
  }

  isAwaited(): boolean {
    return this.wake !== undefined;
  }

  onOutput(from: StreamName, bytes: Uint8Array): void {
    if (this.clearKillTimer !== undefined) return;
    this.unread.push({ from, bytes });
    this.wake?.();
  }

  onEnd(end: CommandEnd): void {
    this.end = end;
    this.clearKillTimer?.();
    this.wake?.();
  }

  cancel(fiber: Fiber): void {
    if (this.clearKillTimer !== undefined) return;
    const { killAfter } = this.plan;
    // A test's clock may get there before real time does.
    this.clearKillTimer =
      killAfter === Infinity ? () => {} : clockOf(fiber).setTimer(killAfter, () => this.command.kill());
    this.command.terminate();
  }

  private park(fiber: Fiber): void {
    const releaseClock = holdClock(fiber);
    this.wake = () => {
      this.wake = undefined;
      releaseClock?.();
      fiber.resume(VALUE, undefined);
    };
    fiber.park('program', this);
  }

  /** Follows the reader. If that has left early, with a stop or an error, the command is ended and waited for. */
  static afterReader(this: void, fiber: Fiber, { first: execution }: Frame<Execution>): Next {
    const { channel, result } = fiber;
    if (channel !== VALUE && execution.end === undefined) execution.cancel(fiber);
    fiber.push<unknown, unknown>(() => execution.conclude(fiber, channel, result), undefined, undefined);
    return execution.end === undefined ? execution.news : undefined;
  }

  private conclude(fiber: Fiber, readersChannel: Completion, readersResult: unknown): void {
    const [channel, result] = this.outcome(fiber);
    if (readersChannel === VALUE) return fiber.complete(channel, result);
    // A failure that the reader did not get as far as must not be lost.
    if (channel === ERROR) explainTimeout(fiber.stop.reason, result, () => fiber.env.suppress([result]));
    fiber.complete(readersChannel, readersResult);
  }

  private outcome({ stop }: Fiber): [Completion, unknown] {
    const [plan, end] = [this.plan, this.end!];
    if (end.type === 'failed') return [ERROR, explainFailure(plan, end)];
    if (end.type === 'exited')
      return end.exitCode === 0 && end.overflow === undefined
        ? [VALUE, resultOf(plan, end)]
        : [ERROR, errorOf(plan, end)];
    for (const exit of end.exits) noteForTimeout(stop.reason, () => errorOf(plan, exit, true));
    return [STOPPED, undefined];
  }
}

/** Gives the step that takes an execution's live output, to its end. */
type Read = (execution: Execution) => Next;

/** What a program is to run with, as things were when its operation started. */
interface Start {
  readonly plan: ExecPlan;
  readonly read: Read;
  readonly env: NodeJS.ProcessEnv;
  readonly folder: string | undefined;
}

function enterStart(fiber: Fiber, { first: { plan, read, env, folder } }: Step<Start>): Next {
  if (honourStop(fiber)) return;
  // A host thread and a pipeline start later still. Otherwise the path is left alone, for it may be one that cannot be entered again.
  const isLate = isThreadBlocked() || plan.commands.length > 1;
  const mayHaveMoved = folder !== undefined && (isLate || currentFolder() !== folder);
  const pinned = mayHaveMoved ? { ...plan, cwd: resolve(folder, plan.cwd ?? '.') } : plan;
  const execution = new Execution(pinned, locate(pinned, env));
  fiber.push<Execution, unknown>(Execution.afterReader, execution, undefined);
  fiber.complete(VALUE, undefined);
  return read(execution);
}

/** A sender that runs the plan, and gives its `ExecResult`. */
export function execute(plan: ExecPlan, read: Read = () => {}): Sender<never> & Step {
  return makeLeaf((fiber) => {
    const start = { plan, read, env: plan.env ?? { ...process.env }, folder: currentFolder() };
    // A script may spawn this in a scope, and only then block to join that. So whether the thread is blocked is asked a
    // microtask later, which `syncWait` would run too.
    fiber.enqueue(runInMicrotask, makeLeaf<Start>(enterStart, start));
  }, undefined);
}
