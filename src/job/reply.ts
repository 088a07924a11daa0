// How a worker writes a job's outcome down.
import { ERROR, VALUE, type Completion } from '../core/outcome.js';
import { describe } from '../util/checks.js';
import { isError } from '../wire/error-form.js';
import { withoutStack } from '../wire/packed-value.js';
import { CHANNELS, FORMAT, type Reply, type Sides } from './format.js';
import { encodePayload } from './payload.js';

const LONGEST_MESSAGE = 200;

export interface JobOutcome {
  readonly channel: Completion;
  readonly result: unknown;
  readonly suppressed: unknown[];
}

/** An error in a few words. Its own `toString` may be missing, or throw, and would print a name or a message of any type. */
function summaryOf(error: unknown): string {
  try {
    if (!isError(error)) return describe(error).slice(0, LONGEST_MESSAGE);
    if (typeof error.name === 'string' && typeof error.message === 'string')
      return String(error).slice(0, LONGEST_MESSAGE);
  } catch {
    // The words below will do.
  }
  return 'an error that cannot be printed';
}

/** Where errors cannot cross, the complaint about that names them, so that they are not lost without a trace. */
function encodeSuppressed({ worker }: Sides, errors: readonly unknown[]): string {
  const what = `${worker}: what the job suppressed (${errors.length}, the first being ${summaryOf(errors[0])})`;
  try {
    return encodePayload(what, withoutStack(new AggregateError(errors)));
  } catch (complaint) {
    return encodePayload(what, withoutStack(new AggregateError([complaint])));
  }
}

/** Throws a `NotPortableError`, which can itself be the outcome, if the result cannot cross. */
export function toReply(sides: Sides, { channel, result, suppressed }: JobOutcome): Reply {
  const message = channel === ERROR ? summaryOf(result) : undefined;
  const what = `${sides.worker}: ${channel === ERROR ? `what the job threw (${message})` : "the job's result"}`;
  return {
    senders: FORMAT,
    kind: CHANNELS[channel],
    ...(message !== undefined && { message }),
    ...((channel === ERROR || channel === VALUE) && { output: encodePayload(what, result) }),
    ...(suppressed.length > 0 && { suppressed: encodeSuppressed(sides, suppressed) }),
  };
}
