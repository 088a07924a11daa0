// The part of an operation's environment that goes along with its steps: the answers to portable queries, and the trace.
//
// A worker binds every answer under its name, since the module that creates the query may be yet to load. Only a portable
// query of that name can read it.
import { FiberEnv, findBinding, type Binding } from '../core/fiber-env.js';
import type { Fiber } from '../core/fiber.js';
import { perThread } from '../driver/per-thread.js';
import { ENCLOSING_SPAN, remoteSpan, traceHeadersOf, withActiveSpan, type TraceHeaders } from './trace-context.js';

export type Answer = readonly [name: string, value: unknown];

export interface Carried {
  readonly answers: readonly Answer[];
  readonly trace: TraceHeaders | undefined;
  /** Set if the steps are a job's, on their way to its worker's pool. Their outcome then has to fit a job's reply. */
  readonly isJob?: boolean;
}

const IS_JOB = /* @__PURE__ */ perThread('isJob.1', () => ({}));

/** `undefined` if there is nothing to carry. */
export function carriedBy({ env: { bindings } }: Fiber): Carried | undefined {
  const trace = traceHeadersOf(bindings);
  let answers: Map<string, unknown> | undefined;
  let isJob = false;
  for (let binding = bindings; binding !== undefined; binding = binding.outer) {
    const { key, value } = binding;
    if (key === IS_JOB) isJob = true;
    else if (typeof key === 'string' && !answers?.has(key)) (answers ??= new Map()).set(key, value);
  }
  if (answers === undefined && trace === undefined && !isJob) return undefined;
  return { answers: [...(answers ?? [])], trace, isJob };
}

/**
 * Gives a fiber that has not started what was carried to it, and calls `start`. An answer that it has already stays, so a
 * caller cannot overrule what a server has written.
 */
export function startWith(carried: Carried | undefined, fiber: Fiber, start: () => void): void {
  if (carried === undefined) return start();
  const { onSuppressed, clock, bindings: own, undrivable } = fiber.env;
  let bindings = own;
  const bind = (key: Binding['key'], value: unknown): void => void (bindings = { key, value, outer: bindings });
  for (const [name, value] of carried.answers) if (findBinding(own, name) === undefined) bind(name, value);
  if (carried.isJob && fiber.place.remote !== undefined) bind(IS_JOB, true);
  const span = remoteSpan(carried.trace);
  if (span !== undefined) bind(ENCLOSING_SPAN, span);
  // It captures its async context only once it has started, and so inside the span.
  fiber.env = new FiberEnv(onSuppressed, clock, bindings, undrivable);
  if (span === undefined) start();
  else withActiveSpan(span, start);
}

/** Names all that may be at fault, for the error of a task that cannot be sent. */
export function describeInput(carried: Carried | undefined): string {
  const names = carried?.answers.map(([name]) => JSON.stringify(name)).join(', ');
  return names ? `the task's input, or the answer to a portable query (${names}),` : "the task's input";
}
