import type { Pipeable } from './pipe.js';

/**
 * Hears how an operation ended. Exactly one of its three methods is called, once.
 *
 * @example
 * ```ts
 * just(1).connect({ setValue: console.log, setError: console.error, setStopped() {} }).start();
 * ```
 */
export interface Receiver<T> {
  /** It ended with a value. */
  setValue(value: T): void;
  /** It failed. */
  setError(error: unknown): void;
  /** It ended stopped. */
  setStopped(): void;
  /** What the operation runs under. Whatever is left out has its default. */
  readonly env?: Partial<Env>;
}

/**
 * A sender joined to a receiver. Nothing happens until `start`, which may be called once.
 *
 * @example
 * ```ts
 * const operation: Operation = just(1).connect({ setValue() {}, setError() {}, setStopped() {} });
 * operation.start();
 * ```
 */
export interface Operation {
  /** Begins the work. Call it once. */
  start(): void;
}

/**
 * The least that the library accepts as a sender: anything that can be connected.
 *
 * @example
 * ```ts
 * const one: SenderLike<number> = { connect: (receiver) => ({ start: () => receiver.setValue(1) }) };
 * await run(one);
 * ```
 */
export interface SenderLike<T, E = never> {
  /** Makes one run of the work, not yet started, that will tell `receiver` how it ends. */
  connect(receiver: Receiver<T>): Operation;
  /** Carries the types for inference. Never present at run time. */
  readonly '~types'?: { readonly value: T; readonly error: E };
}

/**
 * A lazy, reusable description of work that ends with a value of type `T`, an error or a stop. `E` is the union of the
 * errors that it declares; its callbacks may throw others.
 *
 * @example
 * ```ts
 * const answer: Sender<number> = just(21).pipe(then((x) => x * 2));
 * ```
 */
export interface Sender<T, E = never> extends SenderLike<T, E>, Pipeable {
  /** Lets `pipe` infer the types of a union of senders. Never present at run time. */
  '~union'?(value: T, error: E): [T, E];
  /** Lets a `task` wait for this sender with `yield*`. */
  [Symbol.iterator](): Iterator<Sender<unknown, E>, T, unknown>;
  /** Cannot be called. Inference looks at the last overload, and this keeps RxJS's from seeing a sender of senders. */
  [Symbol.iterator](uncallable: never): Iterator<never>;
  /** Lets RxJS take a sender wherever it takes an observable. */
  [Symbol.observable](): Subscribable<T>;
}

/**
 * A place where work can run.
 *
 * @example
 * ```ts
 * const later: Scheduler = { schedule: () => sleep(1) };
 * await run(on(later, just(1)));
 * ```
 */
export interface Scheduler<E = unknown> {
  /** A sender that completes on this scheduler. */
  schedule(): Sender<void, E>;
  /** A time of its own, such as a test's, for the timers that are set while work is on this scheduler. */
  readonly clock?: Clock | undefined;
}

/**
 * The source of time for `sleep`, `timeout` and `retry`.
 *
 * @example
 * ```ts
 * const clock: Clock = await run(readEnv((env) => env.clock));
 * ```
 */
export interface Clock {
  /** Milliseconds since the epoch. `sleepUntil` reads it, but delays do not depend on the calendar. */
  now(): number;
  /** Calls back after `delay` ms, never before it returns, unless the function that it returns is called first. */
  setTimer(delay: number, callback: () => void): () => void;
}

/**
 * What an operation inherits from whoever started it.
 *
 * @example
 * ```ts
 * create<boolean>((receiver) => receiver.setValue(receiver.env.stopToken.stopRequested));
 * ```
 */
export interface Env {
  /** Says whether the work should end early. */
  readonly stopToken: StopToken;
  /** Where the work is now. */
  readonly scheduler: Scheduler;
  /** The source of its timers. */
  readonly clock: Clock;
  /** Receives the errors that have nowhere else to go. */
  onSuppressed(errors: unknown[]): void;
}

/**
 * The listening side of a stop request.
 *
 * @example
 * ```ts
 * const { token } = new StopSource();
 * const forget = token.onStop(() => console.log('stopped:', token.reason));
 * forget();
 * ```
 */
export interface StopToken {
  /** Once true, it stays true. */
  readonly stopRequested: boolean;
  /** What was given to `requestStop`. */
  readonly reason: unknown;
  /** Calls back on a stop, or at once if there has been one. The returned function withdraws the callback. */
  onStop(callback: () => void): () => void;
  /** The same request, for APIs that take an `AbortSignal`. */
  readonly signal: AbortSignal;
}

/**
 * How an operation ended, as a value.
 *
 * @example
 * ```ts
 * const outcome: Outcome<number> = await run(just(1).pipe(intoOutcome()));
 * ```
 */
export type Outcome<T, E = unknown> =
  | { readonly kind: 'value'; readonly value: T }
  | { readonly kind: 'error'; readonly error: E }
  | { readonly kind: 'stopped' };

/**
 * What a `let*`, `defer` or `mapConcurrent` callback returns: a sender, or a promise of a value or of a sender.
 *
 * @example
 * ```ts
 * const next: Continuation = Math.random() < 0.5 ? just(1) : Promise.resolve(2);
 * ```
 */
export type Continuation = SenderLike<unknown, unknown> | PromiseLike<unknown>;

/**
 * What such a callback may return in place of a `Continuation`: any value but a sequence, a generator or a function, which
 * would not run. The type leaves out `undefined` and `null`, so that the compiler catches a forgotten `return`.
 *
 * `Unset` is `never` in a call and `unknown` under `Parameters`, so that a callback named that way gives a `Continuation`.
 *
 * @example
 * ```ts
 * const ready: PlainValue = [1, 2, 3];
 * ```
 */
export type PlainValue<Unset = never> = unknown extends Unset
  ? never
  : { valueOf(): unknown; '~sequence'?: never; throw?: never; apply?: never };

/**
 * The value of a scope whose body returns `R`, which may be nothing.
 *
 * @example
 * ```ts
 * const value: ResultOf<number | Promise<string> | Sender<boolean>> = true;
 * ```
 */
export type ResultOf<R> = R extends Continuation ? ValueOf<R> : R;

// `ValueOf` and `ErrorOf` look into a promised sender in two steps. While the promised type is a type parameter or `any`,
// `Types` is `unknown`, so that branch adds nothing, and a promise of `T` counts as giving `T` and declaring no error.
/**
 * The value type of a sender or of a promise. A plain value stands for itself, and a function for `withScope` of it.
 *
 * @example
 * ```ts
 * const value: ValueOf<Sender<number>> = 1;
 * ```
 */
export type ValueOf<S> =
  S extends PromiseLike<infer V>
    ? V extends Sender<unknown, unknown> & { readonly '~types'?: infer Types }
      ? Types extends { readonly value: infer T }
        ? T
        : never
      : V
    : S extends { readonly '~types'?: { readonly value: infer T } }
      ? 0 extends 1 & S
        ? NoInfer<S>
        : T
      : S extends SenderLike<infer T, unknown>
        ? T
        : S extends PlainValue
          ? NoInfer<S>
          : S extends (scope: never) => infer R
            ? ResultOf<R>
            : never;

/**
 * The errors that a sender declares.
 *
 * @example
 * ```ts
 * const error: ErrorOf<Sender<number, RangeError>> = new RangeError();
 * ```
 */
export type ErrorOf<S> =
  S extends PromiseLike<infer V>
    ? V extends Sender<unknown, unknown> & { readonly '~types'?: infer Types }
      ? Types extends { readonly error: infer E }
        ? E
        : never
      : never
    : S extends { readonly '~types'?: { readonly error: infer E } }
      ? '~types' extends keyof S
        ? 0 extends 1 & S
          ? never
          : E
        : never
      : S extends (scope: never) => infer R
        ? ErrorOf<Extract<R, Continuation>>
        : never;

// The second branch is never taken, but inference reads it. It takes `R` from an empty list of parameters, which makes it
// `never` until the callback has been read. Otherwise `R` would stand for its constraint, whose `unknown` hides `X`.
/**
 * Is `Result`. As a function's return type, it infers `X` as the type that the caller expects, for {@link Expected}. `R`
 * is the return type of the function's callback.
 *
 * @example
 * ```ts
 * const one: Expecting<Sender<number>, never, never> = just(1);
 * ```
 */
export type Expecting<Result, X, R> = [X] extends [unknown]
  ? Result
  : X & { connect?(receiver: never): { start(...none: R[]): void }; [Symbol.asyncIterator]?(...none: R[]): unknown };

/**
 * Shows a callback that returns `R` the types of the sender `X` that is expected of it, so that its literals and tuples
 * are not widened. It is `never` if `R` has fallen back to `Continuation`, so that a wrong result is still refused.
 *
 * @example
 * ```ts
 * const letter: Expected<Sender<'a' | 'b'>, never> = just('a');
 * ```
 */
export type Expected<X, R> = Continuation extends R
  ? never
  : X extends SenderLike<infer T, infer E>
    ? T | SenderLike<T, E> | PromiseLike<T | Sender<T, E>>
    : never;

declare global {
  interface SymbolConstructor {
    /** As RxJS declares it. It exists at run time only if something has put it there. */
    readonly observable: symbol;
  }
}

/**
 * A sender or a sequence, as RxJS sees it. Unsubscribing requests a stop, and a stop completes it.
 *
 * @example
 * ```ts
 * const listen = (source: Subscribable<number>) => source.subscribe({ next: console.log }).unsubscribe();
 * ```
 */
export interface Subscribable<T> {
  subscribe(observer: {
    readonly closed?: boolean;
    next?(value: T): void;
    error?(error: unknown): void;
    complete?(): void;
  }): { unsubscribe(): void };
}
