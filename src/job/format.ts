// What a job and its reply look like, in Redis and on a user's transport. Jobs outlive releases: to change anything
// here, add a version, and keep reading the old ones.
import type { CallbackMode } from '../core/callback.js';
import { NotPortableError } from '../core/errors.js';
import { STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { isBulk, MOST_STEPS } from '../program/program.js';
import type { TraceHeaders } from '../program/trace-context.js';

/** Whatever version 1 can say is written in it, so that older workers and callers read it. */
export const FORMAT = 1;
const LATEST_FORMAT = 3;

/** Version 2 adds the mode `call`, whose input is a list of arguments, and `queries`. Version 3 adds `bulkReduce`. */
export function formatFor(steps: readonly JobStep[], hasQueries: boolean): number {
  if (steps.some((step) => step.as === 'bulkReduce')) return 3;
  // An older worker has to refuse a job with queries, rather than run it with their fallbacks.
  return hasQueries || steps.some((step) => step.as === 'call') ? 2 : FORMAT;
}

/** The limit on a module's key and on an export's name, since names are remembered, and repeated in errors. */
const LONGEST_NAME = 1024;

/** What the two sides of a transport are called in errors. */
export interface Sides {
  readonly caller: string;
  readonly worker: string;
}

export const CHANNELS = ['value', 'error', 'stopped'] as const;
const MODES: readonly CallbackMode[] = ['then', 'let', 'tap', 'task', 'call', 'bulk', 'bulkChunked', 'bulkReduce'];

export type ChannelName = (typeof CHANNELS)[Completion];

export interface JobStep {
  readonly module: string;
  readonly export: string;
  /** The outcome that calls it. */
  readonly on: ChannelName;
  readonly as: CallbackMode;
}

export interface JobData {
  readonly senders: number;
  readonly steps: readonly JobStep[];
  readonly kind: ChannelName;
  readonly input: string;
  /** The payload of a list of `[name, answer]`, for portable queries. */
  readonly queries?: string;
  /** It needs no new version: a worker that ignores it still gives the right result. */
  readonly trace?: TraceHeaders;
  /** The `n` of a bulk step. */
  readonly count?: number;
  /** Set if the finished job stays until the caller has read it. */
  readonly collects?: boolean;
  /** A reply that is too large for the stream of events, which keeps thousands. */
  readonly reply?: Reply;
  /** Set for a handler that is sent after a stop, over a transport that has no other way to say so. */
  readonly isStopped?: boolean;
}

/** On BullMQ, this is a job's return value, or for an error its `failedReason`, as JSON. */
export interface Reply {
  readonly senders: number;
  /** `unstarted` is a stop that came before any step ran. With `stored`, the real reply is in the job's data. */
  readonly kind: ChannelName | 'unstarted' | 'stored';
  /** An error in words, for dashboards. */
  readonly message?: string;
  readonly output?: string;
  /** An AggregateError of those that had nowhere to go. */
  readonly suppressed?: string;
}

export function channelOf(name: ChannelName): Completion {
  return CHANNELS.indexOf(name) as Completion;
}

function checkVersion(what: string, data: unknown, remedy: string): void {
  const version = (data as { senders?: unknown } | null | undefined)?.senders;
  if (version === FORMAT || version === 2 || version === LATEST_FORMAT) return;
  throw new NotPortableError(
    typeof version === 'number'
      ? `${what} has format version ${version}, and this release reads up to version ${LATEST_FORMAT}. Upgrade workers first, then callers.`
      : `${what} is malformed: it has no format version. ${remedy}`,
  );
}

function isName(name: unknown): boolean {
  return typeof name === 'string' && name.length <= LONGEST_NAME;
}

/** Only a job's input can be a list of arguments, so a `call` has to come first. */
function isStep(step: JobStep | null, index: number): boolean {
  if (step === null || !isName(step.module) || !isName(step.export)) return false;
  return CHANNELS.includes(step.on) && MODES.includes(step.as) && (step.as !== 'call' || index === 0);
}

function flawOf({ steps, kind, input, queries, count }: JobData): string | undefined {
  if (!Array.isArray(steps) || !(steps.length >= 1 && steps.length <= MOST_STEPS) || !steps.every(isStep))
    return 'steps';
  if (!CHANNELS.includes(kind)) return 'kind';
  if (typeof input !== 'string') return 'input';
  if (queries !== undefined && typeof queries !== 'string') return 'queries';
  if (!(steps as readonly JobStep[]).some((step) => isBulk(step.as))) return undefined;
  return steps.length > 1 ? 'steps' : Number.isSafeInteger(count) && count! >= 0 ? undefined : 'count';
}

export function readJob(sides: Sides, data: unknown): JobData {
  const [what, remedy] = [`${sides.worker}: the job`, `Only a ${sides.caller} should send jobs here.`];
  checkVersion(what, data, remedy);
  const flaw = flawOf(data as JobData);
  if (flaw === undefined) return data as JobData;
  throw new NotPortableError(`${what} is malformed in its field "${flaw}". ${remedy}`);
}

export function readReply(sides: Sides, data: unknown): Reply {
  const [what, remedy] = [`${sides.caller}: the reply`, `Only a ${sides.worker} should answer its jobs.`];
  checkVersion(what, data, remedy);
  const { kind, output } = data as Reply;
  const hasOutput = kind === CHANNELS[VALUE] || kind === 'error';
  if (hasOutput ? typeof output === 'string' : [CHANNELS[STOPPED], 'unstarted', 'stored'].includes(kind))
    return data as Reply;
  throw new NotPortableError(`${what} is malformed. ${remedy}`);
}
