import * as bullmq from 'bullmq';
import { oldPeer } from '../util/old-peer.js';

/** A closing worker needs `WaitingError` to hand its jobs back. */
export function checkPeer(): void {
  if (typeof bullmq.Queue?.prototype?.addBulk === 'function' && bullmq.WaitingError === undefined) {
    throw oldPeer('senders/bullmq', 'bullmq', '5.55');
  }
}
