// The part of an operation's environment that goes along with its steps: the answers to portable queries, and the trace.
//
// A worker binds every answer under its name, since the module that creates the query may be yet to load. Only a portable
// query of that name can read it.
import { findBinding, portableAnswers, type Answer } from '../core/fiber-env.js';
import type { Fiber } from '../core/fiber.js';
import { perThread } from '../driver/per-thread.js';
import { traceHeadersOf, type TraceHeaders } from './trace-context.js';

export interface Carried {
  readonly answers: readonly Answer[];
  readonly trace: TraceHeaders | undefined;
  /** Set if the steps are a job's, on their way to its worker's pool. Their outcome then has to fit a job's reply. */
  readonly isJob?: boolean;
}

export const IS_JOB = /* @__PURE__ */ perThread('isJob.1', () => ({}));

/** `undefined` if there is nothing to carry. */
export function carriedBy({ env }: Fiber): Carried | undefined {
  const trace = traceHeadersOf(env.bindings);
  if (env.bindings === undefined && trace === undefined) return undefined;
  const answers = portableAnswers(env);
  const isJob = findBinding(env.bindings, IS_JOB) !== undefined;
  return answers.length === 0 && trace === undefined && !isJob ? undefined : { answers, trace, isJob };
}

/** Names all that may be at fault, for the error of a task that cannot be sent. */
export function describeInput(carried: Carried | undefined): string {
  const names = carried?.answers.map(([name]) => JSON.stringify(name)).join(', ');
  return names ? `the task's input, or the answer to a portable query (${names}),` : "the task's input";
}
