import { resolve } from 'node:path';
import { clockOf } from '../core/clock.js';
import { honourStop } from '../core/fairness.js';
import type { Fiber, Step, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { afterRealTime } from '../driver/host-timer.js';
import { runInMicrotask } from '../driver/ready-queue.js';
import { isThreadBlocked } from '../driver/timers.js';
import { lostWith } from '../threads/thread-set.js';
import type { ExecError } from '../wire/exec-error.js';
import { unpack, type PackedValue } from '../wire/packed-value.js';
import { Command, type CommandEnd, type CommandPlan, type Stoppable } from './children/command.js';
import { beforeThreadEnds } from './children/watchdog.js';
import { currentFolder } from './current-folder.js';
import { readPlan, type AnyExecOptions, type ExecOptions, type ExecPlan } from './exec-options.js';
import { explainFailure, resultOf, type ExecResult } from './exec-outcome.js';
import { HostThread } from './host-thread.js';

/** The host stays this long after its last command, since starting one takes as long as dozens of those. */
const IDLE_MS = 5000;

let shared: HostThread | undefined;
let cancelIdle: (() => void) | undefined;

function retireIfIdle(): void {
  if (shared!.work.size === 0) void shared!.retire();
}

function retireLater(): void {
  cancelIdle?.();
  cancelIdle = afterRealTime(IDLE_MS, retireIfIdle, false);
  beforeThreadEnds(retireIfIdle);
}

/** Runs a command for a thread that is blocked, on a host thread that all such commands share. */
function startHosted(plan: CommandPlan, onEnd: (end: CommandEnd) => void): Stoppable {
  const host = shared?.isServing() ? shared : (shared = new HostThread(retireLater));
  const id = host.add({
    hear(_, body) {
      onEnd(unpack(body as PackedValue) as CommandEnd);
      return true;
    },
    hostLost: (ending) => onEnd({ type: 'failed', error: lostWith(ending, 'exec: its helper thread failed') }),
  });
  host.send({ type: 'exec', id, plan, isDeaf: process.listenerCount('SIGINT') > 0 });
  return { terminate: () => host.send({ type: 'terminate', id }), kill: () => host.send({ type: 'kill', id }) };
}

/** What a program is to run with, as things were when its operation started. */
interface Start {
  readonly plan: ExecPlan;
  readonly folder: string | undefined;
}

/** A fiber's wait for one program. */
class Execution implements Wait {
  private readonly command: Stoppable;
  private clearKillTimer: (() => void) | undefined;

  constructor(
    private readonly fiber: Fiber,
    private readonly plan: ExecPlan,
  ) {
    const onEnd = (end: CommandEnd): void => this.onEnd(end);
    this.command = isThreadBlocked() ? startHosted(plan, onEnd) : new Command(plan, onEnd);
  }

  cancel(): void {
    const { command, plan } = this;
    command.terminate();
    // A test's clock may get there before real time does.
    if (plan.killAfter !== Infinity)
      this.clearKillTimer = clockOf(this.fiber).setTimer(plan.killAfter, () => command.kill());
  }

  private onEnd(end: CommandEnd): void {
    const { fiber, plan } = this;
    this.clearKillTimer?.();
    if (end.type === 'stopped') return fiber.resume(STOPPED, undefined);
    if (end.type === 'failed') return fiber.resume(ERROR, explainFailure(plan, end.error));
    let result: unknown;
    try {
      result = resultOf(plan, end);
    } catch (error) {
      return fiber.resume(ERROR, error);
    }
    fiber.resume(VALUE, result);
  }
}

function enterStart(fiber: Fiber, { first: { plan, folder } }: Step<Start>): void {
  if (honourStop(fiber)) return;
  // A host thread gets to it later still. Otherwise the path is left alone, for it may be one that cannot be entered again.
  const mayHaveMoved = folder !== undefined && (isThreadBlocked() || currentFolder() !== folder);
  const pinned = mayHaveMoved ? { ...plan, cwd: resolve(folder, plan.cwd ?? '.') } : plan;
  try {
    fiber.park('program', new Execution(fiber, pinned));
  } catch (error) {
    throw explainFailure(pinned, error);
  }
}

/**
 * A script may spawn this in a scope, and only then block to join that. So whether the thread is blocked is asked a
 * microtask later, which `syncWait` would run too.
 */
function enterExec(fiber: Fiber, { first: plan }: Step<ExecPlan>): void {
  const start = { plan: { ...plan, env: plan.env ?? { ...process.env } }, folder: currentFolder() };
  fiber.enqueue(runInMicrotask, makeLeaf<Start>(enterStart, start));
}

/**
 * A sender that runs a program, and sends its output once it has exited with code 0. Any other code, or a signal, is an
 * {@link ExecError}. A program that cannot start gives Node's error, such as `ENOENT`. There is no shell, so each
 * argument reaches the program as it is. It works under `run` and `syncWait`.
 *
 * A stop sends SIGTERM to the program and its descendants, SIGKILL after `killAfter`, and waits for all of them. They are
 * also ended if this process dies first, by Ctrl-C for one.
 *
 * @example
 * ```ts
 * const { stdout } = syncWait(exec(process.execPath, ['--print', '6 * 7']).pipe(timeout(10_000))); // '42\n'
 * ```
 */
export function exec(
  file: string,
  args?: readonly string[],
  options?: ExecOptions,
): Sender<ExecResult, ExecError | NodeJS.ErrnoException>;
/** Likewise, with the output as bytes. */
export function exec(
  file: string,
  args: readonly string[] | undefined,
  options: ExecOptions<'buffer' | null> & { readonly encoding: 'buffer' | null },
): Sender<ExecResult<Buffer>, ExecError<Buffer> | NodeJS.ErrnoException>;
/** Likewise, for options that may ask for either. */
export function exec(
  file: string,
  args?: readonly string[],
  options?: ExecOptions<BufferEncoding | 'buffer' | null>,
): Sender<ExecResult<string | Buffer>, ExecError<string | Buffer> | NodeJS.ErrnoException>;
export function exec(file: string, args?: readonly string[], options?: AnyExecOptions): Sender<never> {
  return makeLeaf(enterExec, readPlan(file, args, options));
}
