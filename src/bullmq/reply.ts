// How a worker puts an outcome to BullMQ: an error fails the job, so that `attempts` applies, and all else completes it.
import * as bullmq from 'bullmq';
import type { Job } from 'bullmq';
import { ERROR } from '../core/outcome.js';
import { FORMAT, type JobData, type Reply } from '../remote/job/format.js';
import { toReply, type JobOutcome } from '../remote/job/reply.js';
import { classNameOf, isError } from '../wire/error-form.js';
import { SIDES } from './conventions.js';

const LONGEST_INLINE = 4096;

export interface Ending extends JobOutcome {
  /** Set if a stop came, after which the job must not run again. */
  readonly isFinal: boolean;
}

/** Gives what the job returns, or throws what fails it. */
export async function answer(job: Job<unknown>, ending: Ending): Promise<Reply> {
  let reply: Reply;
  try {
    reply = toReply(SIDES, ending);
  } catch (error) {
    return answer(job, { ...ending, channel: ERROR, result: error });
  }
  const { kind, message, output = '', suppressed = '' } = reply;
  if ((job.data as JobData | null)?.collects === true && output.length + suppressed.length > LONGEST_INLINE) {
    await job.updateData({ ...(job.data as JobData), reply });
    reply = { senders: FORMAT, kind: 'stored', ...(message !== undefined && { message }) };
  }
  if (kind !== 'error') return reply;
  // Another attempt would meet the same mistake.
  const isFinal = ending.isFinal || (isError(ending.result) && classNameOf(ending.result) === 'NotPortableError');
  const failure = new (isFinal ? bullmq.UnrecoverableError : Error)(JSON.stringify(reply));
  failure.stack = message ?? '';
  throw failure;
}
