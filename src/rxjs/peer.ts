import * as rxjs from 'rxjs';
import { oldPeer } from '../util/old-peer.js';

/** RxJS does not tell its version, but 7.2 is the first whose main entry point has the operators. */
export function checkPeer(): void {
  if (typeof rxjs.Observable?.prototype?.subscribe === 'function' && rxjs.map === undefined) {
    throw oldPeer('senders/rxjs', 'rxjs', '7.2');
  }
}
