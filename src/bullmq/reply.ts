// How a worker puts an outcome to BullMQ: an error fails the job, so that `attempts` applies, and all else completes it.
import * as bullmq from 'bullmq';
import { ERROR } from '../core/outcome.js';
import { FORMAT, type JobData, type Reply } from '../job/format.js';
import { toReply, type JobOutcome } from '../job/reply.js';
import { registeredNamesOf, UNRECOVERABLE } from '../wire/error-classes.js';
import { classNameOf, isError } from '../wire/error-form.js';
import { SIDES } from './conventions.js';
import type { HeldJob } from './held-job.js';

const LONGEST_INLINE = 4096;

export interface Ending extends JobOutcome {
  /** Set if a stop came, after which the job must not run again. */
  readonly isFinal: boolean;
}

/** Goes by names, for the step may have another copy of BullMQ, and an error that comes from a pool has lost its class. */
function isUnrecoverable(error: Error): boolean {
  const name: unknown = Object.getOwnPropertyDescriptor(error, 'name')?.value;
  return name === UNRECOVERABLE || registeredNamesOf(error)?.includes(UNRECOVERABLE) === true;
}

/** Whether another attempt would end in the same way. */
function isHopeless(error: unknown): boolean {
  return isError(error) && (classNameOf(error) === 'NotPortableError' || isUnrecoverable(error));
}

/** Gives what the job returns, or throws what fails it. */
export async function answer(job: HeldJob, ending: Ending): Promise<Reply> {
  let reply: Reply;
  try {
    reply = toReply(SIDES, ending);
  } catch (error) {
    return answer(job, { ...ending, channel: ERROR, result: error });
  }
  const { kind, message, output = '', suppressed = '' } = reply;
  if ((job.data as JobData | null)?.collects === true && output.length + suppressed.length > LONGEST_INLINE) {
    await job.storeReply(reply);
    reply = { senders: FORMAT, kind: 'stored', ...(message !== undefined && { message }) };
  }
  if (kind !== 'error') return reply;
  const isFinal = ending.isFinal || isHopeless(ending.result);
  const failure = new (isFinal ? bullmq.UnrecoverableError : Error)(JSON.stringify(reply));
  failure.stack = message ?? '';
  throw failure;
}
