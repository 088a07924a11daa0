/** A chain of causes may be a ring. */
const MOST_CAUSES = 8;

/** How APIs name the error of an abort: the platform and Node, then axios, got, and clients such as OpenAI's. */
const ABORT_NAMES = /^(AbortError|ABORT_ERR|ERR_CANCELED|CanceledError|CancelError|APIUserAbortError)$/;

/**
 * Whether `error` is only how an API answers an abort with `reason`: the reason itself, an error that is named as an
 * abort, or one that has nothing but those as its cause.
 */
export function answersAbort(error: unknown, reason: unknown, depth = 0): boolean {
  if (error === undefined || error === null || depth > MOST_CAUSES) return false;
  if (error === reason) return true;
  try {
    const { name, code, message, constructor, cause, errors } = error as AggregateError & { code?: unknown };
    const answers = (inner: unknown): boolean => answersAbort(inner, reason, depth + 1);
    if ([name, code, constructor?.name].some((label) => ABORT_NAMES.test(label as string))) return true;
    // What a response of `node:http` says when its request is aborted.
    if (code === 'ECONNRESET' && message === 'aborted') return true;
    return name === 'AggregateError' && errors.length > 0 ? errors.every(answers) : answers(cause);
  } catch {
    // A getter threw. This is called while an operation completes, which nothing may cut short.
    return false;
  }
}
