import { rejectToCaller } from '../util/caller-stack.js';

const ignore = (): void => {};

/**
 * The promise of a scope's child, which knows whether anybody has asked for its outcome. `await`, `then` and
 * `Promise.all` all read a promise's `constructor`, so that is where it finds out. Overriding `then` would not do as
 * well: `await` would call that only a microtask later, and take three times as long.
 */
export class ChildPromise extends Promise<unknown> {
  #resolve: (value: unknown) => void;
  #reject: (error: unknown) => void;
  #isHeard = false;
  #onHeard: (() => void) | undefined;

  constructor() {
    let resolvers!: [resolve: (value: unknown) => void, reject: (error: unknown) => void];
    super((...given) => void (resolvers = given));
    [this.#resolve, this.#reject] = resolvers;
  }

  override get ['constructor'](): PromiseConstructor {
    // Tools that inspect an object also read this of its prototype.
    if (!(#isHeard in this)) return Promise;
    this.#isHeard = true;
    this.#onHeard?.();
    this.#onHeard = undefined;
    return Promise;
  }

  // The rest is static, so that users see nothing but a promise.

  static isHeard(promise: ChildPromise): boolean {
    return promise.#isHeard;
  }

  static fulfil(promise: ChildPromise, value: unknown): void {
    promise.#resolve(value);
  }

  static fail(promise: ChildPromise, error: unknown): void {
    rejectToCaller(error, promise.#resolve, promise.#reject);
  }

  /** Keeps its rejection from counting as unhandled. `onHeard` is called if somebody asks for it after all. */
  static silence(promise: ChildPromise, onHeard?: () => void): void {
    promise.catch(ignore);
    promise.#onHeard = onHeard;
  }
}
