// The fields of a job that hold what is carried along with its steps.
import { portableQueries } from '../algorithms/env.js';
import { NotPortableError } from '../core/errors.js';
import type { Answer } from '../core/fiber-env.js';
import type { Carried } from '../program/carried.js';
import type { JobData, Sides } from './format.js';
import { decodePayload, encodePayload } from './payload.js';

/** The most characters in the field `queries`. Answers go with every job, so they are meant to be small. */
const LONGEST_QUERIES = 256 * 1024;

function checkLength(what: string, { length }: string): void {
  if (length <= LONGEST_QUERIES) return;
  throw new NotPortableError(
    `${what} takes ${length} characters, and the limit is ${LONGEST_QUERIES}. Pass large data as the input.`,
  );
}

/** Throws if an answer cannot cross. */
export function toCarriedFields({ caller }: Sides, carried: Carried | undefined): Pick<JobData, 'queries' | 'trace'> {
  if (carried === undefined) return {};
  const fields = carried.trace === undefined ? {} : { trace: carried.trace };
  // A worker must not pass on to a third party what its own caller wrote for a query that the worker does not have.
  const answers = carried.answers.filter(([name]) => portableQueries.has(name));
  if (answers.length === 0) return fields;
  const what = `${caller}: the answer to a portable query (${answers.map(([name]) => JSON.stringify(name)).join(', ')})`;
  const queries = encodePayload(what, answers);
  checkLength(what, queries);
  return { ...fields, queries };
}

function readAnswers({ worker }: Sides, queries: string): Answer[] {
  const what = `${worker}: the job's field "queries"`;
  checkLength(what, queries);
  const answers = decodePayload(what, queries);
  const isAnswer = (answer: unknown): boolean => Array.isArray(answer) && typeof answer[0] === 'string';
  // `every` would pass over holes, of which a damaged list can have billions.
  if (Array.isArray(answers) && answers.findIndex((answer) => !isAnswer(answer)) < 0) return answers as Answer[];
  throw new NotPortableError(`${what} is malformed: it is not a list of names and answers.`);
}

export function readCarriedFields(sides: Sides, { queries, trace }: JobData): Carried {
  return { answers: queries === undefined ? [] : readAnswers(sides, queries), trace, isJob: true };
}
