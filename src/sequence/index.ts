/**
 * Many values over time, with backpressure.
 *
 * @packageDocumentation
 */
export { around } from './around.js';
export { batch } from './batch.js';
export { concat, merge } from './combine.js';
export { first, forEach, reduce, toArray } from './consumers.js';
export type { WritableLike } from './destination.js';
export { flatMap, type ItemOf, type ItemSource } from './flat-map.js';
export { from, interval } from './from.js';
export { emit, emitAll, generate, type Emitted, type EmittedBy } from './generate.js';
export { idleTimeout } from './idle-timeout.js';
export { letEach } from './let-each.js';
export { lines } from './lines.js';
export type { Sequence } from './sequence.js';
export { take, takeUntil } from './take.js';
export { toReadableStream } from './to-readable-stream.js';
export { filter, map, scan } from './transform.js';
export { writeTo } from './write-to.js';
