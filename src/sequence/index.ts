/**
 * Many values over time, with backpressure.
 *
 * @packageDocumentation
 */
export { batch } from './batch.js';
export { concat, merge } from './combine.js';
export { first, forEach, reduce, toArray } from './consumers.js';
export type { WritableLike } from './destination.js';
export { from } from './from.js';
export { emit, emitAll, generate, type Emitted, type EmittedBy } from './generate.js';
export { interval } from './from.js';
export { letEach } from './let-each.js';
export type { Sequence } from './sequence.js';
export { take, takeUntil } from './take.js';
export { toReadableStream } from './to-readable-stream.js';
export { filter, map, scan } from './transform.js';
export { writeTo } from './write-to.js';
