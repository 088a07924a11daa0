/**
 * Bridges to and from RxJS 7.
 *
 * @packageDocumentation
 */
export { firstFrom, lastFrom } from './first-from.js';
export { fromObservable, type FromObservableOptions } from './from-observable.js';
export { fromRxScheduler, toRxScheduler } from './schedulers.js';
export { toObservable, type ToObservableOptions } from './to-observable.js';

import * as rxjs from 'rxjs';
import { oldPeer } from '../util/old-peer.js';

// RxJS does not tell its version, but 7.2 is the first whose main entry point has the operators.
if (typeof rxjs.Observable?.prototype?.subscribe === 'function' && rxjs.map === undefined) {
  throw oldPeer('senders/rxjs', 'rxjs', '7.2');
}
