// A job or a reply as one string, which is how a user's transport carries it.
import { NotPortableError } from '../core/errors.js';
import { describe } from '../util/checks.js';
import { parseBounded } from './bounded-json.js';
import type { JobData, Sides } from './format.js';

const MIB = 1024 * 1024;
/** Room for one payload of the largest size, in base64, and the steps. */
export const LONGEST_JOB = 12 * MIB;
/** Room for two: a result, and the errors that were suppressed. */
export const LONGEST_REPLY = 24 * MIB;

/** Throws a `NotPortableError` that begins with `what`, and ends with `remedy`. */
export function parseText(what: string, text: unknown, longest: number, remedy: string): unknown {
  if (typeof text !== 'string') throw new NotPortableError(`${what} is ${describe(text)}, not a string. ${remedy}`);
  if (text.length > longest) {
    throw new NotPortableError(
      `${what} is too large: it has ${text.length} characters, and the limit is ${longest / MIB} MiB. ${remedy}`,
    );
  }
  const malformed = (flaw: string, options?: ErrorOptions): Error =>
    new NotPortableError(`${what} is malformed. ${flaw}: ${JSON.stringify(text.slice(0, 60))}. ${remedy}`, options);
  let data: unknown;
  try {
    data = parseBounded(text);
  } catch (cause) {
    throw malformed(cause instanceof RangeError ? cause.message : 'It is not JSON', { cause });
  }
  // Such as a gateway's own answer, which says more than the complaint does.
  if ((data as Partial<JobData> | null)?.senders === undefined) throw malformed('It has no format version');
  return data;
}

export const SIDES: Sides = { caller: 'remoteScheduler', worker: 'remoteHandler' };
