import { honourStop } from '../core/fairness.js';
import type { Fiber, Place, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { assumedPlaceOf } from '../core/place/place.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { defaultPlace, makeSender } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { readJob } from '../job/format.js';
import { readModules, type Modules } from '../job/modules.js';
import { toReply, type JobOutcome } from '../job/reply.js';
import { runJob } from '../job/run-job.js';
import { LONGEST_JOB, parseText, SIDES } from '../job/text.js';
import { checkNames, checkOptions } from '../util/checks.js';

/**
 * Options of {@link remoteHandler}.
 *
 * @example
 * ```ts
 * const options: RemoteHandlerOptions = { modules: { path: portableModule('node:path') } };
 * ```
 */
export interface RemoteHandlerOptions {
  /** Each is a `portableModule`, under the key that callers know it by. Only their own exports can be run. */
  readonly modules: Readonly<Record<string, object>>;
  /** A `WorkerPool` or a `ProcessPool` to run the steps on. It stays yours to close. Default: this thread. */
  readonly pool?: Scheduler | undefined;
}

interface Handler {
  readonly modules: Modules;
  readonly place: Place;
}

const REMEDY = 'Pass on what a remoteScheduler gave to its send, whole and as text.';

function replyText(outcome: JobOutcome): string {
  try {
    return JSON.stringify(toReply(SIDES, outcome));
  } catch (error) {
    return replyText({ ...outcome, channel: ERROR, result: error });
  }
}

function stoppedToken(): Token {
  const token = new Token();
  token.request(undefined);
  return token;
}

function answer(waiter: Fiber, outcome: JobOutcome): void {
  if (outcome.channel !== STOPPED || !waiter.stop.stopRequested) return waiter.rejoin(VALUE, replyText(outcome));
  if (outcome.suppressed.length > 0) waiter.env.suppress(outcome.suppressed);
  waiter.rejoin(STOPPED, undefined);
}

function enterRequest(fiber: Fiber, { first: handler, second: request }: Step<Handler>): void {
  if (honourStop(fiber)) return;
  const { env } = fiber;
  fiber.park('children');
  try {
    const job = readJob(SIDES, parseText('remoteHandler: the request', request, LONGEST_JOB, REMEDY));
    runJob(SIDES, job, {
      ...handler,
      stop: job.isStopped === true ? stoppedToken() : fiber.stop,
      outer: env,
      onLate: (errors) => env.suppress(errors),
      onEnd: (outcome) => answer(fiber, outcome),
    });
  } catch (error) {
    answer(fiber, { channel: ERROR, result: error, suppressed: [] });
  }
}

/**
 * The far side of a {@link remoteScheduler}: a function from a request to a sender of its reply. That sender never
 * fails. What the steps throw, and the refusal of a malformed or oversized request, are replies like any other.
 *
 * A stop reaches the running step, and waits for it. If that ends the steps, the sender ends stopped, with no reply.
 *
 * Whoever can reach the handler can call any export of `modules` with any input. Authentication is the transport's job.
 *
 * @example
 * ```ts
 * const handle = remoteHandler({ modules: { path: portableModule('node:path') } });
 * const answer = (request: string, signal: AbortSignal) => run(handle(request), { signal });
 * ```
 */
export function remoteHandler(options: RemoteHandlerOptions): (request: string) => Sender<string> {
  checkOptions('remoteHandler', options, '{ modules }');
  checkNames('remoteHandler', options, 'modules, pool');
  const { pool } = options;
  const handler: Handler = {
    modules: readModules('remoteHandler', options.modules),
    place: pool === undefined ? defaultPlace : assumedPlaceOf('remoteHandler', pool),
  };
  return (request) => makeSender<Handler, unknown>(enterRequest, undefined, handler, request);
}
