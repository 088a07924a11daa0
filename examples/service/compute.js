// The work that runs on the pool.
import { createHash } from 'node:crypto';
import { currentStopToken, just, justStopped } from 'senders';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest();

/** SHA-256 applied `rounds` times, in hexadecimal. It returns a sender, so that it can end stopped. */
export function digest(bytes, rounds) {
  const token = currentStopToken();
  for (let round = 0; round < rounds; round++) {
    if (token.stopRequested) return justStopped();
    bytes = sha256(bytes);
  }
  return just(bytes.toString('hex'));
}
