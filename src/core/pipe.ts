import { wrongType } from '../util/checks.js';

/**
 * Has `pipe`, which applies adaptors from left to right. For more than ten, call `pipe` again.
 *
 * @example
 * ```ts
 * just(2).pipe(then((x) => x + 1), then(String));
 * ```
 */
export interface Pipeable {
  pipe<S>(this: S): S;
  pipe<S, A>(this: S, a: (input: S) => A): A;
  pipe<S, A, B>(this: S, a: (input: S) => A, b: (input: A) => B): B;
  pipe<S, A, B, C>(this: S, a: (input: S) => A, b: (input: A) => B, c: (input: B) => C): C;
  pipe<S, A, B, C, D>(this: S, a: (input: S) => A, b: (input: A) => B, c: (input: B) => C, d: (input: C) => D): D;
  pipe<S, A, B, C, D, E>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
  ): E;
  pipe<S, A, B, C, D, E, F>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
  ): F;
  pipe<S, A, B, C, D, E, F, G>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
  ): G;
  pipe<S, A, B, C, D, E, F, G, H>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
    h: (input: G) => H,
  ): H;
  pipe<S, A, B, C, D, E, F, G, H, I>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
    h: (input: G) => H,
    i: (input: H) => I,
  ): I;
  pipe<S, A, B, C, D, E, F, G, H, I, J>(
    this: S,
    a: (input: S) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
    h: (input: G) => H,
    i: (input: H) => I,
    j: (input: I) => J,
  ): J;
}

function refuseAdaptor(adaptor: unknown): never {
  throw wrongType('pipe', 'adaptors, such as then(fn)', adaptor, 'To run a sender next, use letValue(() => sender).');
}

export function adapt(input: unknown, adaptor: unknown): unknown {
  return typeof adaptor === 'function' ? (adaptor as (input: unknown) => unknown)(input) : refuseAdaptor(adaptor);
}

/** What `pipe` does, for senders and sequences alike. */
export function applyAdaptors(input: unknown, ...adaptors: unknown[]): unknown {
  return adaptors.reduce(adapt, input);
}
