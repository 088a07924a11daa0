// How a span records a failure, by OpenTelemetry's conventions for errors. Anything can be thrown.
import * as otel from '@opentelemetry/api';
import type { Span } from '@opentelemetry/api';
import { describe, isErrorOfAnyRealm } from '../util/checks.js';

/** The conventions' word for an error of no known type. */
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

export function recordFailure(span: Span, thrown: unknown): void {
  const [name, message, stack] = [typeOf(thrown), messageOf(thrown), textAt(thrown, 'stack')];
  span.setAttribute('error.type', name);
  span.setStatus({ code: otel.SpanStatusCode.ERROR, message });
  // Given the error itself, the SDK would take its `code` for the type, even a number.
  span.recordException({ name, message, stack });
}
