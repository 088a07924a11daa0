// Stands in for a collector: each process and thread adds its spans to the file SPANS_FILE, which the caller prints
// as a tree. A real program gives the provider an OTLP exporter instead.
import { appendFileSync, readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

/** OpenTelemetry is set up once on each thread that makes spans. */
export function recordSpans(who) {
  const place = `${who} ${process.pid}${isMainThread ? '' : ', pool thread'}`;
  const onEnd = (span) => {
    const { traceId, spanId } = span.spanContext();
    const record = { traceId, spanId, parentId: span.parentSpanContext?.spanId, name: span.name, place };
    appendFileSync(process.env.SPANS_FILE, `${JSON.stringify(record)}\n`);
  };
  const nothing = async () => {};
  const processor = { onStart() {}, onEnd, forceFlush: nothing, shutdown: nothing };
  new NodeTracerProvider({ spanProcessors: [processor] }).register();
}

export function printTraces() {
  const spans = readFileSync(process.env.SPANS_FILE, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  function print(span, indent) {
    console.log(`${indent}${span.name} (${span.place})`);
    for (const child of spans.filter(({ parentId }) => parentId === span.spanId)) print(child, `${indent}  `);
  }
  for (const root of spans.filter(({ parentId }) => parentId === undefined)) {
    console.log(`trace ${root.traceId}`);
    print(root, '  ');
  }
}
