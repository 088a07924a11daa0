// The far end of every remote scheduler: a pool's thread, a worker process, a queue's worker and a remote handler.
import { FiberEnv, portableAnswers, withBinding, withPortableAnswers } from '../core/fiber-env.js';
import { Fiber, type Place, type Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { defaultPlace } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { IS_JOB, type Carried } from './carried.js';
import { ENCLOSING_SPAN, remoteSpan, withActiveSpan } from './trace-context.js';

/** One run of a program, as whoever serves it sees it. */
export interface ProgramRun {
  readonly pipeline: Step;
  /** The outcome that the first step gets, unless the pipeline has a source. */
  readonly channel?: Completion;
  readonly input?: unknown;
  readonly stop: Token;
  readonly carried: Carried | undefined;
  /** The `index` of its fiber. */
  readonly index?: number;
  /** Where the steps run. Default: on this thread. */
  readonly place?: Place;
  /** The server's own environment. An answer that it has stays, so a caller cannot overrule what a server has written. */
  readonly outer?: FiberEnv;
  readonly onSuppressed: (errors: unknown[]) => void;
  /** Never throws. An error that only answers the stop has become the stop. */
  readonly onEnd: (channel: Completion, result: unknown) => void;
}

/** Starts it in the caller's async context, which therefore has to be one that no other run shares. */
export function runProgram(run: ProgramRun): void {
  const { pipeline, stop, carried, place = defaultPlace, outer, onEnd } = run;
  const env = new FiberEnv(run.onSuppressed, outer?.clock ?? place.scheduler.clock, outer?.bindings, outer?.undrivable);
  const fiberEnded = ({ channel, result }: Fiber): void => {
    if (channel === STOPPED || (channel === ERROR && stop.caused(result))) onEnd(STOPPED, undefined);
    else onEnd(channel, result);
  };
  const fiber = new Fiber({ fiberEnded }, run.index ?? 0, stop, place, env);
  fiber.complete(run.channel ?? VALUE, run.input);
  if (carried === undefined) return fiber.start(pipeline);
  const span = remoteSpan(carried.trace);
  // A copy of an environment captures its async context, which has to be the span's.
  const start = (): void => {
    fiber.env = withPortableAnswers(env, [...portableAnswers(env), ...carried.answers]);
    if (carried.isJob && place.remote !== undefined) fiber.env = withBinding(fiber.env, IS_JOB, true);
    if (span !== undefined) fiber.env = withBinding(fiber.env, ENCLOSING_SPAN, span);
    fiber.start(pipeline);
  };
  if (span === undefined) start();
  else withActiveSpan(span, start);
}
