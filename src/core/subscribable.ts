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
