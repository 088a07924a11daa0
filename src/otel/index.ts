/**
 * OpenTelemetry spans around senders.
 *
 * @packageDocumentation
 */
export { traced, type TracedOptions } from './traced.js';

import { checkPeer } from './peer.js';

checkPeer();
