// How a worker puts an outcome to BullMQ: an error fails the job, so that `attempts` applies, and all else completes it.
import * as bullmq from 'bullmq';
import type { Job } from 'bullmq';
import { ERROR, VALUE, type Completion } from '../core/outcome.js';
import { describe } from '../util/checks.js';
import { classNameOf, isError } from '../wire/error-form.js';
import { withoutStack } from '../wire/packed-value.js';
import { CHANNELS, FORMAT, type JobData, type Reply } from './format.js';
import { encodePayload } from './payload.js';

const LONGEST_INLINE = 4096;
const LONGEST_MESSAGE = 200;

export interface Ending {
  readonly channel: Completion;
  readonly result: unknown;
  readonly suppressed: readonly unknown[];
  /** Set if a stop came, after which the job must not run again. */
  readonly isFinal: boolean;
}

/** An error in a few words. Its own `toString` may be missing, or throw. */
function summaryOf(error: unknown): string {
  try {
    return (isError(error) ? String(error) : describe(error)).slice(0, LONGEST_MESSAGE);
  } catch {
    return 'an error that cannot be printed';
  }
}

/** Where errors cannot cross, the complaint about that names them, so that they are not lost without a trace. */
function encodeSuppressed(errors: readonly unknown[]): string {
  const what = `QueueWorker: what the job suppressed (${errors.length}, the first being ${summaryOf(errors[0])})`;
  try {
    return encodePayload(what, withoutStack(new AggregateError(errors)));
  } catch (complaint) {
    return encodePayload(what, withoutStack(new AggregateError([complaint])));
  }
}

function toReply({ channel, result, suppressed }: Ending): Reply {
  const message = channel === ERROR ? summaryOf(result) : undefined;
  const what = channel === ERROR ? `QueueWorker: what the job threw (${message})` : "QueueWorker: the job's result";
  return {
    senders: FORMAT,
    kind: CHANNELS[channel],
    ...(message !== undefined && { message }),
    ...((channel === ERROR || channel === VALUE) && { output: encodePayload(what, result) }),
    ...(suppressed.length > 0 && { suppressed: encodeSuppressed(suppressed) }),
  };
}

/** Gives what the job returns, or throws what fails it. */
export async function answer(job: Job<unknown>, ending: Ending): Promise<Reply> {
  let reply: Reply;
  try {
    reply = toReply(ending);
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
