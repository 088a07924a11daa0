// What a job and its reply look like in Redis. Jobs outlive releases: to change anything here, add a version, and keep
// reading the old ones.
import type { CallbackMode } from '../core/callback.js';
import { NotPortableError } from '../core/errors.js';
import { STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { isBulk, MOST_STEPS } from '../remote/program.js';

/** Whatever version 1 can say is written in it, so that older workers and callers read it. */
export const FORMAT = 1;
/** Adds the mode `call`, whose input is a list of arguments. */
export const CALL_FORMAT = 2;

/** A job's `progress` once its caller has asked it to stop. */
export const STOP_REQUESTED = 'stop';

/** Likewise for a handler of an error or a stop, which runs all the same. Older workers take no notice of it. */
export const HANDLER_STOP_REQUESTED = 'stop-handler';

export const CHANNELS = ['value', 'error', 'stopped'] as const;
const MODES: readonly CallbackMode[] = ['then', 'let', 'tap', 'task', 'call', 'bulk', 'bulkChunked'];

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
  /** The `n` of a bulk step. */
  readonly count?: number;
  /** Set if the finished job stays until the caller has read it. */
  readonly collects?: boolean;
  /** A reply that is too large for the stream of events, which keeps thousands. */
  readonly reply?: Reply;
}

/** A job's return value, or for an error its `failedReason`, as JSON. */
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

function checkVersion(what: string, data: unknown): void {
  const version = (data as { senders?: unknown } | null | undefined)?.senders;
  if (version === FORMAT || version === CALL_FORMAT) return;
  throw new NotPortableError(
    typeof version === 'number'
      ? `${what} has format version ${version}, and this release reads up to version ${CALL_FORMAT}. Upgrade workers first, then callers.`
      : `${what} is malformed: it has no format version. Give senders a queue of its own.`,
  );
}

function isStep(step: JobStep | null | undefined): boolean {
  const hasNames = typeof step?.module === 'string' && typeof step.export === 'string';
  return hasNames && CHANNELS.includes(step.on) && MODES.includes(step.as);
}

function flawOf({ steps, kind, input, count }: JobData): string | undefined {
  if (!Array.isArray(steps) || !(steps.length >= 1 && steps.length <= MOST_STEPS) || !steps.every(isStep))
    return 'steps';
  if (!CHANNELS.includes(kind)) return 'kind';
  if (typeof input !== 'string') return 'input';
  if (!(steps as readonly JobStep[]).some((step) => isBulk(step.as))) return undefined;
  return steps.length > 1 ? 'steps' : Number.isSafeInteger(count) && count! >= 0 ? undefined : 'count';
}

export function readJob(data: unknown): JobData {
  const what = 'QueueWorker: the job';
  checkVersion(what, data);
  const flaw = flawOf(data as JobData);
  if (flaw === undefined) return data as JobData;
  throw new NotPortableError(
    `${what} is malformed in its field "${flaw}". Only a QueueScheduler should add jobs here.`,
  );
}

export function readReply(data: unknown): Reply {
  const what = 'QueueScheduler: the reply';
  checkVersion(what, data);
  const { kind, output } = data as Reply;
  const hasOutput = kind === CHANNELS[VALUE] || kind === 'error';
  if (hasOutput ? typeof output === 'string' : [CHANNELS[STOPPED], 'unstarted', 'stored'].includes(kind))
    return data as Reply;
  throw new NotPortableError(`${what} is malformed. Only a QueueWorker should take jobs from this queue.`);
}
