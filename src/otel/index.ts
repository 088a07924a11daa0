/**
 * OpenTelemetry spans around senders.
 *
 * @packageDocumentation
 */
import { checkPeer } from './peer.js';

export { traced, type TracedOptions } from './traced.js';

checkPeer();
