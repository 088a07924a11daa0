// BullMQ applies `removeOnComplete` and `removeOnFail` as jobs finish, which can remove a reply before its caller has
// read it. So BullMQ gets a looser rule, for jobs whose caller has died, and the caller applies the user's afterwards.
import type { DefaultJobOptions } from 'bullmq';

type Option = DefaultJobOptions['removeOnComplete'];

/** For how many seconds a finished job waits to be read. */
export const UNREAD_AGE = 3600;
/** How many may wait beyond a `count` that has no `age` beside it. */
const MOST_UNREAD = 100_000;

export interface Limits {
  readonly count?: number | undefined;
  /** In seconds. */
  readonly age?: number | undefined;
}

export interface Retention {
  /** BullMQ's set of the finished jobs to which it applies. */
  readonly set: 'completed' | 'failed';
  /** The option that BullMQ gets. */
  readonly unread: NonNullable<Option>;
  /** What becomes of a job once its caller has read it. */
  readonly read: 'removed' | 'kept' | Limits;
}

export function retentionOf(set: Retention['set'], option: Option): Retention {
  if (option === false) return { set, unread: false, read: 'kept' };
  const given: Limits =
    typeof option === 'number' ? { count: option } : option === true || !option ? { count: 0 } : option;
  if (given.count === 0) return { set, unread: { age: UNREAD_AGE }, read: 'removed' };
  // For BullMQ a negative count is no limit.
  const count = given.count! > 0 ? given.count : undefined;
  const { age } = given;
  if (age !== undefined) {
    return { set, unread: { ...given, count: -1, age: Math.max(age, UNREAD_AGE) }, read: { count, age } };
  }
  if (count === undefined) return { set, unread: false, read: 'kept' };
  return { set, unread: { count: count + MOST_UNREAD }, read: { count } };
}
