// Names are spelled out because a minifier renames classes.

/**
 * Each copy of the library has classes of its own, and `instanceof` has to hold across them. Another copy's error is
 * known by its code, and by a class that also overrides `instanceof`. A user's subclass keeps the usual test.
 */
export function isInstance(value: unknown, asked: object, ownClass: object, code: string): boolean {
  const usualTest = Error[Symbol.hasInstance];
  if (usualTest.call(asked, value)) return true;
  if (asked !== ownClass || !(value instanceof Error) || (value as { code?: unknown }).code !== code) return false;
  return value.constructor[Symbol.hasInstance] !== usualTest;
}

/**
 * `run` or `syncWait` had no value to give, because the work was stopped. Its `name` is `AbortError`, as the platform
 * names such errors, and its `cause` is the reason for the stop.
 *
 * @example
 * ```ts
 * await run(justStopped()).catch((error) => error instanceof StoppedError);
 * ```
 */
export class StoppedError extends Error {
  override readonly name = 'AbortError';
  readonly code = 'ERR_STOPPED';

  constructor(message = 'The operation was stopped.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, StoppedError, 'ERR_STOPPED');
  }
}

/**
 * The work took longer than `timeout` allowed.
 *
 * @example
 * ```ts
 * never().pipe(timeout(10), letError(TimeoutError, () => just('too slow')));
 * ```
 */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  readonly code = 'ERR_TIMEOUT';

  constructor(message = 'The operation timed out.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, TimeoutError, 'ERR_TIMEOUT');
  }
}

/**
 * `syncWait` met something that cannot happen while its thread is blocked.
 *
 * @example
 * ```ts
 * try {
 *   syncWait(fromPromise(async () => 1));
 * } catch (error) {
 *   if (!(error instanceof DeadlockError)) throw error;
 * }
 * ```
 */
export class DeadlockError extends Error {
  override readonly name = 'DeadlockError';
  readonly code = 'ERR_DEADLOCK';

  constructor(message = 'The operation can never complete.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, DeadlockError, 'ERR_DEADLOCK');
  }
}

/**
 * A scope, channel, pool or queue was used after it was closed.
 *
 * @example
 * ```ts
 * new Channel<number>(1).receive().pipe(letError(ClosedError, () => just(undefined)));
 * ```
 */
export class ClosedError extends Error {
  override readonly name = 'ClosedError';
  readonly code = 'ERR_CLOSED';

  constructor(message = 'It is closed.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, ClosedError, 'ERR_CLOSED');
  }
}

/**
 * A bounded queue had no room for more.
 *
 * @example
 * ```ts
 * const status = (error: unknown) => (error instanceof QueueFullError ? 503 : 500);
 * ```
 */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
  readonly code = 'ERR_QUEUE_FULL';

  constructor(message = 'The queue is full.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, QueueFullError, 'ERR_QUEUE_FULL');
  }
}

/**
 * A function or a value cannot be sent to the scheduler on which it has to run.
 *
 * @example
 * ```ts
 * const isMistake = (error: unknown) => error instanceof NotPortableError;
 * ```
 */
export class NotPortableError extends Error {
  override readonly name = 'NotPortableError';
  readonly code = 'ERR_NOT_PORTABLE';

  constructor(message = 'It cannot be sent to another thread.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, NotPortableError, 'ERR_NOT_PORTABLE');
  }
}

/**
 * A worker ended while it held the task, which may have run in part. The `cause` says why it ended.
 *
 * @example
 * ```ts
 * just(1).pipe(retry({ attempts: 2, when: (error) => error instanceof WorkerLostError }));
 * ```
 */
export class WorkerLostError extends Error {
  override readonly name = 'WorkerLostError';
  readonly code = 'ERR_WORKER_LOST';

  constructor(message = 'The worker was lost.', options?: ErrorOptions) {
    super(message, options);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, WorkerLostError, 'ERR_WORKER_LOST');
  }
}
