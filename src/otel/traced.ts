import * as otel from '@opentelemetry/api';
import type { Context, Span, SpanOptions, Tracer } from '@opentelemetry/api';
import { handUp, passPointAfterChildren } from '../core/fairness.js';
import { findBinding, inCurrentContext, withBinding } from '../core/fiber-env.js';
import { Fiber, type Step } from '../core/fiber.js';
import { ERROR, toOutcome } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { ENCLOSING_SPAN } from '../program/trace-context.js';
import { checkOptions, describe, isErrorOfAnyRealm, wrongType } from '../util/checks.js';
import { VERSION } from '../util/version.js';

/** OpenTelemetry's word for an error of no known type. */
const OTHER = '_OTHER';

/** A getter may throw, and the span has to end all the same. */
function textAt(holder: unknown, ...path: string[]): string | undefined {
  try {
    const text = path.reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], holder);
    return typeof text === 'string' && text !== '' ? text : undefined;
  } catch {
    return undefined;
  }
}

/** Few distinct values, and never a message, so that errors can be counted by it. */
function typeOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return OTHER;
  const isError = isErrorOfAnyRealm(thrown);
  // A subclass that sets no name inherits 'Error', and Node's system errors differ only in their codes.
  const names = [isError && textAt(thrown, 'name'), textAt(thrown, 'constructor', 'name'), textAt(thrown, 'code')];
  return names.find((name) => name && name !== 'Error' && name !== 'Object') || (isError ? 'Error' : OTHER);
}

function messageOf(thrown: unknown): string | undefined {
  if (typeof thrown === 'string') return thrown;
  return textAt(thrown, 'message') ?? (isErrorOfAnyRealm(thrown) ? undefined : describe(thrown));
}

/** By OpenTelemetry's conventions for errors. Anything can be thrown. */
function recordFailure(span: Span, thrown: unknown): void {
  const [name, message, stack] = [typeOf(thrown), messageOf(thrown), textAt(thrown, 'stack')];
  span.setAttribute('error.type', name);
  span.setStatus({ code: otel.SpanStatusCode.ERROR, message });
  // Given the error itself, the SDK would take its `code` for the type, even a number.
  span.recordException({ name, message, stack });
}

/**
 * Options of `traced`: OpenTelemetry's for a span, and the tracer.
 *
 * @example
 * ```ts
 * const options: TracedOptions = { attributes: { 'user.id': 7 } };
 * ```
 */
export interface TracedOptions extends SpanOptions {
  /** Default: the global provider's tracer named `senders`. */
  readonly tracer?: Tracer | undefined;
}

function parentContext({ env }: Fiber): Context {
  const active = otel.context.active();
  if (otel.trace.getSpan(active) !== undefined) return active;
  const enclosing = findBinding(env.bindings, ENCLOSING_SPAN)?.value as Span | undefined;
  return enclosing === undefined ? active : otel.trace.setSpan(active, enclosing);
}

function endSpan(span: Span, { channel, result }: Fiber): void {
  try {
    span.setAttribute('senders.outcome', toOutcome(channel, result).kind);
    if (channel === ERROR) recordFailure(span, result);
  } finally {
    span.end();
  }
}

// The source gets a fiber of its own, which ends inside the span's context while the outer one goes on outside.
function enterTraced(fiber: Fiber, { source, first: name, second: options }: Step<string, TracedOptions>): void {
  const { tracer = otel.trace.getTracer('senders', VERSION), ...spanOptions } = options;
  const parent = parentContext(fiber);
  const span = tracer.startSpan(name, spanOptions, parent);
  const inner = otel.trace.setSpan(parent, span);
  const env = withBinding(fiber.env, ENCLOSING_SPAN, span);
  const fiberEnded = (child: Fiber): void => {
    try {
      endSpan(span, child);
    } catch (error) {
      env.suppress([error]);
    }
    fiber.place = child.place;
    if (handUp(fiber, child)) passPointAfterChildren(fiber);
    fiber.offScheduler = child.offScheduler;
    fiber.rejoin(child.channel, child.result, undefined, child.offScheduler);
  };
  fiber.park('children');
  otel.context.with(inner, () => {
    const child = new Fiber({ fiberEnded }, 0, fiber.stop, fiber.place, inCurrentContext(env));
    child.offScheduler = fiber.offScheduler;
    child.start(source!);
  });
}

/**
 * Puts a span around each run of the source. It is the parent of the spans that the source's steps make, on this thread or
 * on a worker. Its attribute `senders.outcome` is `value`, `error` or `stopped`; only an error sets its status, and
 * `error.type`.
 *
 * @example
 * ```ts
 * await run(sleep(1).pipe(traced('warm up', { attributes: { cache: 'users' } })));
 * ```
 */
export function traced(name: string, options: TracedOptions = {}): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  if (typeof name !== 'string') throw wrongType('traced', "the span's name", name);
  checkOptions('traced', options, '{ attributes }');
  const { tracer } = options;
  if (tracer !== undefined && typeof tracer?.startSpan !== 'function') {
    throw wrongType('traced', 'a tracer', tracer, 'Get one with trace.getTracer(name).');
  }
  return (source) => makeSender(enterTraced, toStep('traced', source), name, options);
}
