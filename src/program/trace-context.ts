// Carries a trace to a worker, as the headers of W3C Trace Context.
//
// OpenTelemetry is an optional peer, and a worker's runtime could not import the user's copy anyway. But all copies of
// its API 1 find the context manager and the active span under the same two symbols, so this looks there too.
import { findBinding, type Binding } from '../core/fiber-env.js';
import { perThread } from '../driver/per-thread.js';

const API = /* @__PURE__ */ Symbol.for('opentelemetry.js.api.1');
const ACTIVE_SPAN = /* @__PURE__ */ Symbol.for('OpenTelemetry Context Key SPAN');

/** The key of the innermost span, which nests spans even where no context manager is registered. */
export const ENCLOSING_SPAN = /* @__PURE__ */ perThread('enclosingSpan.2', () => ({}));

/** Later versions may add fields. The version `ff` and ids of all zeros are invalid. */
const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/;
/** The standard asks everyone to pass on 512 characters. Others than these could make a later HTTP request throw. */
const TRACESTATE = /^[\t -~]{1,512}$/;

export interface TraceHeaders {
  readonly traceparent: string;
  readonly tracestate?: string;
}

/** As much of OpenTelemetry's types as this needs. */
interface SpanLike {
  spanContext(): {
    readonly traceId: string;
    readonly spanId: string;
    readonly traceFlags: number;
    readonly traceState?: { serialize(): string } | undefined;
  };
}

interface Context {
  getValue(key: symbol): unknown;
  setValue(key: symbol, value: unknown): Context;
}

interface ContextManager {
  active(): Context;
  with(context: Context, action: () => void): void;
}

function contextManager(): ContextManager | undefined {
  return (globalThis as { [API]?: { readonly context?: ContextManager } })[API]?.context;
}

/** OpenTelemetry's `TraceState`: a list of vendors' entries, the latest first, which is never changed in place. */
class TraceState {
  constructor(private readonly entries: readonly string[]) {}

  get(key: string): string | undefined {
    return this.entries.find((entry) => entry.startsWith(`${key}=`))?.slice(key.length + 1);
  }

  set(key: string, value: string): TraceState {
    return new TraceState([`${key}=${value}`, ...this.unset(key).entries]);
  }

  unset(key: string): TraceState {
    return new TraceState(this.entries.filter((entry) => !entry.startsWith(`${key}=`)));
  }

  serialize(): string {
    return this.entries.join(',');
  }
}

/** The methods by which code records something on the active span. Here that is the caller's, so they do nothing. */
const RECORDERS = 'setAttribute setAttributes addEvent addLink addLinks setStatus updateName recordException end';
const NOT_RECORDING = /* @__PURE__ */ (() => {
  function ignore(this: unknown): unknown {
    return this;
  }
  return { ...Object.fromEntries(RECORDERS.split(' ').map((name) => [name, ignore])), isRecording: () => false };
})();

/** The span of the work that has these bindings, and is running now. */
export function traceHeadersOf(bindings: Binding | undefined): TraceHeaders | undefined {
  const span = contextManager()?.active().getValue(ACTIVE_SPAN) ?? findBinding(bindings, ENCLOSING_SPAN)?.value;
  if (span === undefined) return undefined;
  const { traceId, spanId, traceFlags, traceState } = (span as SpanLike).spanContext();
  const traceparent = `00-${traceId}-${spanId}-${(traceFlags & 0xff).toString(16).padStart(2, '0')}`.toLowerCase();
  // Without a provider, OpenTelemetry hands out spans whose ids are all zeros.
  if (!TRACEPARENT.test(traceparent)) return undefined;
  const tracestate = traceState?.serialize();
  return tracestate ? { traceparent, tracestate } : { traceparent };
}

/** A stand-in for the caller's span. Damaged headers are ignored, as the standard asks, so that the work still runs. */
export function remoteSpan(headers: TraceHeaders | undefined): SpanLike | undefined {
  const match = typeof headers?.traceparent === 'string' ? TRACEPARENT.exec(headers.traceparent) : null;
  if (match === null) return undefined;
  const [, traceId, spanId, flags] = match;
  const { tracestate } = headers!;
  const hasState = typeof tracestate === 'string' && TRACESTATE.test(tracestate);
  const traceState = hasState ? new TraceState(tracestate.split(',').map((entry) => entry.trim())) : undefined;
  const context = { traceId, spanId, traceFlags: parseInt(flags, 16), traceState, isRemote: true };
  return { ...NOT_RECORDING, spanContext: () => context };
}

/** Makes `span` the active one during `action`, if this thread has a context manager. */
export function withActiveSpan(span: SpanLike, action: () => void): void {
  const manager = contextManager();
  if (manager === undefined) action();
  else manager.with(manager.active().setValue(ACTIVE_SPAN, span), action);
}
