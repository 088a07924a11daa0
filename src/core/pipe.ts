import { wrongType } from '../util/checks.js';

// Inference from a union picks the types of one member, so each member is given a method that has those of them all.
// `S` is compared with `Member`, and not taken apart, so that a type parameter comes through as it is.
/**
 * What `pipe` gives its first adaptor: `S`, marked with all its values and errors if it is a union. `Member` is one
 * member of `S`.
 *
 * @example
 * ```ts
 * const input: PipeInput<Sender<number>, Sender<number>> = just(1);
 * ```
 */
export type PipeInput<S, Member> =
  (<G>() => G extends S ? 1 : 0) extends <G>() => G extends Member ? 1 : 0
    ? S
    : S &
        ([S] extends [{ '~union'?(value: never, error: never): [infer T, infer E] }]
          ? { '~union'(value: T, error: E): [T, E] }
          : unknown);

// In `S | (M & {})`, `S` is inferred from the whole of a union and `M` from one member.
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
  pipe<S, A, M = S>(this: S | (M & {}), a: (input: PipeInput<S, M>) => A): A;
  pipe<S, A, B, M = S>(this: S | (M & {}), a: (input: PipeInput<S, M>) => A, b: (input: A) => B): B;
  pipe<S, A, B, C, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
  ): C;
  pipe<S, A, B, C, D, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
  ): D;
  pipe<S, A, B, C, D, E, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
  ): E;
  pipe<S, A, B, C, D, E, F, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
  ): F;
  pipe<S, A, B, C, D, E, F, G, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
  ): G;
  pipe<S, A, B, C, D, E, F, G, H, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
    h: (input: G) => H,
  ): H;
  pipe<S, A, B, C, D, E, F, G, H, I, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
    b: (input: A) => B,
    c: (input: B) => C,
    d: (input: C) => D,
    e: (input: D) => E,
    f: (input: E) => F,
    g: (input: F) => G,
    h: (input: G) => H,
    i: (input: H) => I,
  ): I;
  pipe<S, A, B, C, D, E, F, G, H, I, J, M = S>(
    this: S | (M & {}),
    a: (input: PipeInput<S, M>) => A,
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
