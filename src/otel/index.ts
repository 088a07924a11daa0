/**
 * OpenTelemetry spans around senders.
 *
 * @packageDocumentation
 */
export { traced, type TracedOptions } from './traced.js';

import * as otel from '@opentelemetry/api';
import { oldPeer } from '../util/old-peer.js';

// `trace.setSpan` is the newest part of the API that `traced` uses.
if (typeof otel.trace?.setGlobalTracerProvider === 'function' && otel.trace.setSpan === undefined) {
  throw oldPeer('senders/otel', '@opentelemetry/api', '1.0');
}
