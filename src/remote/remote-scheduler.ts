import { continuationOf } from '../algorithms/plumbing.js';
import { NotPortableError } from '../core/errors.js';
import { Fiber, type Frame, type Owner } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Scheduler, Sender, SenderLike } from '../core/protocol.js';
import { defaultPlace } from '../core/sender.js';
import { neverStop } from '../core/stop/token.js';
import { readReply } from '../job/format.js';
import { readModules, type Modules } from '../job/modules.js';
import { SentJob } from '../job/sent-job.js';
import { LONGEST_REPLY, parseText, SIDES } from '../job/text.js';
import type { Program } from '../program/program.js';
import { remoteHop } from '../program/remote-hop.js';
import { ownError } from '../util/caller-stack.js';
import { checkAction, checkNames, checkOptions } from '../util/checks.js';

/**
 * Options of {@link remoteScheduler}. `E` is what the transport can fail with.
 *
 * @example
 * ```ts
 * const modules = { path: portableModule('node:path') };
 * const options: RemoteSchedulerOptions = { modules, send: remoteHandler({ modules }) };
 * ```
 */
export interface RemoteSchedulerOptions<E = never> {
  /** Each is a `portableModule`. Its key names it across machines, so both sides must agree on it. */
  readonly modules: Readonly<Record<string, object>>;
  /** Carries a request to a {@link remoteHandler}, and gives its reply. It runs on the caller's thread. */
  readonly send: (request: string) => SenderLike<string, E> | PromiseLike<string>;
}

type Send = RemoteSchedulerOptions<unknown>['send'];

const REMEDY = 'Have send give what remoteHandler answered, as text, and fail if the transport does.';

/** One request and its reply. It owns the fiber that runs the transport. */
class Exchange extends SentJob implements Owner {
  begin(modules: Modules, send: Send): void {
    const { fiber } = this;
    // A transport would not even start after a stop, which would lose the error or skip the handler.
    const isStopped = this.channel !== VALUE && fiber.stop.stopRequested;
    const request = JSON.stringify({ ...this.describe(modules), ...(isStopped && { isStopped }) });
    const transport = new Fiber(this, 0, isStopped ? neverStop : fiber.stop, defaultPlace, fiber.env);
    fiber.park('worker');
    transport.start(continuationOf("remoteScheduler's send", () => send(request)));
  }

  fiberEnded({ channel, result }: Fiber): void {
    if (channel === STOPPED) return this.completeKilled();
    try {
      if (channel === ERROR) throw result;
      this.read(result);
    } catch (error) {
      this.assumeLost();
      this.fail(error);
    }
  }

  private read(text: unknown): void {
    const reply = readReply(SIDES, parseText('remoteScheduler: the reply', text, LONGEST_REPLY, REMEDY));
    if (reply.kind !== 'stored' && reply.kind !== 'unstarted') return this.accept(reply);
    throw ownError(new NotPortableError(`remoteScheduler: the reply is a QueueWorker's. ${REMEDY}`));
  }
}

/**
 * A scheduler whose callbacks run wherever `send` carries a string to a {@link remoteHandler}. They have to be exports
 * of its `modules`. Consecutive steps make one request, which is sent once.
 *
 * A stop reaches the sender that `send` returns, and waits for it. An error of the transport is the operation's error,
 * and the steps may or may not have run.
 *
 * @example
 * ```ts
 * const path = portableModule<typeof import('node:path')>('node:path');
 * const there = remoteScheduler({ modules: { path }, send: remoteHandler({ modules: { path } }) });
 * await run(on(there, just('a/../b').pipe(then(path.normalize)))); // 'b'
 * ```
 */
export function remoteScheduler<E = never>(options: RemoteSchedulerOptions<E>): Scheduler<E | NotPortableError> {
  checkOptions('remoteScheduler', options, '{ modules, send }');
  checkNames('remoteScheduler', options, 'modules, send');
  const modules = readModules('remoteScheduler', options.modules);
  const { send } = options;
  checkAction('remoteScheduler', send, 'send to be a function');
  const scheduler = { schedule: (): Sender<never> => hop };
  const hop = remoteHop(scheduler, {
    stopLosesReply: true,
    refusal: () => undefined,
    send: (fiber: Fiber, program: Program, frame: Frame) =>
      new Exchange(SIDES, fiber, program, frame).begin(modules, send),
  });
  return scheduler;
}
