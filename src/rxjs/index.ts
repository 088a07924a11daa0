/**
 * Bridges to and from RxJS 7.
 *
 * @packageDocumentation
 */
export { firstFrom, lastFrom } from './first-from.js';
export { fromObservable, type FromObservableOptions } from './from-observable.js';
export { fromRxScheduler, toRxScheduler } from './schedulers.js';
export { toObservable, type ToObservableOptions } from './to-observable.js';

import { checkPeer } from './peer.js';

checkPeer();
