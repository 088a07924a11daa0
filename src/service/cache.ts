import { fromOutcome, just, justStopped, letStopped, letValue, local, ManualResetEvent, StopSource } from '../index.js';
import { unstoppable } from '../index.js';
import type { Env, Outcome, Sender } from '../index.js';
import { checkRange } from '../util/checks.js';
import { LinkedList, type Linked } from '../util/linked-list.js';
import { expectCallback, expectCount, expectOptions } from './arguments.js';
import { startShared, withEnv, type Work } from './steps.js';
import { Stopwatch } from './stopwatch.js';

/** One run of a cache's `load`, for all who ask while it lasts. */
class SharedLoad<V> {
  private readonly stop = new StopSource();
  private readonly ended = new ManualResetEvent();
  private outcome: Outcome<V> | undefined = undefined;
  /** Those who have joined and have not been stopped. */
  private callers = 0;

  /** True once its last caller has been stopped. Nobody may join then, for it will probably end stopped too. */
  get isAbandoned(): boolean {
    return this.stop.token.stopRequested;
  }

  /** `onEnd` comes before any caller goes on. */
  start(load: () => Work<V>, env: Env, onEnd: (outcome: Outcome<V>) => void): void {
    startShared(load, env, this.stop.token, (outcome) => {
      onEnd((this.outcome = outcome));
      this.ended.set();
    });
  }

  /** Counts a caller in at once, so the sender that it returns has to be run. */
  join({ stopToken }: Env): Sender<V, unknown> {
    this.callers++;
    const leave = (): Sender<void> => {
      if (--this.callers > 0) return justStopped();
      // The last caller stops the load and waits for it, so that its cleanup is over and its error is not lost.
      this.stop.requestStop(stopToken.reason);
      return this.ended.wait().pipe(unstoppable());
    };
    return this.ended.wait().pipe(letStopped(local(leave)), letValue(local(() => just(this.outcome!))), fromOutcome());
  }
}

/**
 * Options of a `Cache`. Without either, every value stays until it is deleted.
 *
 * @example
 * ```ts
 * const options: CacheOptions = { ttl: 60_000, capacity: 1000 };
 * ```
 */
export interface CacheOptions {
  /** Milliseconds for which a value is kept, from the end of its load. With 0, only loads in progress are shared. */
  readonly ttl?: number | undefined;
  /** The most values to keep. The least recently used leaves first. */
  readonly capacity?: number | undefined;
}

/** A key's place in one of the cache's two orders. */
interface Link<K> extends Linked<Link<K>> {
  readonly key: K;
}

function addKey<K>(list: LinkedList<Link<K>>, key: K): Link<K> {
  list.append({ key, previous: undefined, next: undefined });
  return list.last!;
}

interface Entry<K, V> {
  /** It is cleared when the entry leaves, since a user may still hold its getter. */
  value: Sender<V> | undefined;
  readonly expiry: number;
  readonly byAge: Link<K>;
  readonly byUse: Link<K>;
  /** What `get` returns while the value is kept, so that a hit builds no sender. */
  getter: Sender<V, unknown> | undefined;
}

/**
 * Keeps the values that `load` gives, by key. All who ask for a key while it is loading share one load. An error goes to
 * each of them, and is not kept. Keys are compared as in a `Map`.
 *
 * @example
 * ```ts
 * const users = new Cache((id: number) => sleep(5).pipe(then(() => `user ${id}`)), { ttl: 60_000 });
 * await run(whenAll(users.get(7), users.get(7))); // loads once
 * ```
 */
export class Cache<K, V, E = never> {
  private readonly ttl: number;
  private readonly capacity: number;
  private readonly entries = new Map<K, Entry<K, V>>();
  private readonly loads = new Map<K, SharedLoad<V>>();
  /** All values live equally long, so this is also the order in which they expire. */
  private readonly byAge = new LinkedList<Link<K>>();
  private readonly byUse = new LinkedList<Link<K>>();
  private readonly stopwatch = new Stopwatch();

  /**
   * @param load - Returns a sender, a promise or a value. It runs on the default scheduler, with the queries and the
   * async context of the first caller, so whatever makes a difference to the value belongs in the key. It may ask for
   * other keys, but one that asks for its own waits for itself.
   */
  constructor(
    private readonly load: (key: K) => Work<V, E>,
    options: CacheOptions = {},
  ) {
    expectCallback('Cache', 'load', load);
    expectOptions('Cache', options, 'ttl, capacity');
    ({ ttl: this.ttl = Infinity, capacity: this.capacity = Infinity } = options);
    checkRange('Cache', 'ttl', this.ttl, 0, Infinity);
    expectCount('Cache', 'capacity', this.capacity, 1);
  }

  /** How many values it holds. Loads in progress do not count. */
  get size(): number {
    this.dropExpired(this.now());
    return this.entries.size;
  }

  /**
   * Gives the value that is kept, or else waits for its load. A stopped caller leaves at once, and the load goes on for
   * the others. The last to leave stops the load and waits for it.
   */
  get(key: K): Sender<V, E> {
    const entry = this.entries.get(key);
    if (entry === undefined) return this.lookUp(key);
    return (entry.getter ??= this.makeGetter(key, entry)) as Sender<V, E>;
  }

  /**
   * Forgets the key, and says whether there was a value or a load. Those who are waiting for that load still get its
   * value, but it is not kept, and the next caller starts another.
   */
  delete(key: K): boolean {
    this.dropExpired(this.now());
    return this.drop(key) || this.loads.delete(key);
  }

  /** Does that for every key. */
  clear(): void {
    this.loads.clear();
    for (const key of this.entries.keys()) this.drop(key);
  }

  private now(env?: Env): number {
    return this.ttl === Infinity ? 0 : this.stopwatch.read(env?.clock);
  }

  private makeGetter(key: K, entry: Entry<K, V>): Sender<V, unknown> {
    return withEnv((env) => this.hit(entry, this.now(env)) ?? this.lookUp(key));
  }

  private lookUp(key: K): Sender<never> {
    return withEnv((env) => {
      const time = this.now(env);
      this.dropExpired(time);
      const entry = this.entries.get(key);
      return (entry && this.hit(entry, time)) ?? this.wait(key, env);
    });
  }

  private hit(entry: Entry<K, V>, time: number): Sender<V> | undefined {
    if (entry.value === undefined || entry.expiry <= time) return undefined;
    this.byUse.remove(entry.byUse);
    this.byUse.append(entry.byUse);
    return entry.value;
  }

  private wait(key: K, env: Env): Sender<V, unknown> {
    if (env.stopToken.stopRequested) return justStopped();
    const current = this.loads.get(key);
    if (current !== undefined && !current.isAbandoned) return current.join(env);
    const { load } = this;
    const fresh = new SharedLoad<V>();
    const joined = fresh.join(env);
    this.loads.set(key, fresh);
    fresh.start(
      () => load(key),
      env,
      (outcome) => {
        // It may have been deleted or replaced meanwhile, and then its value is out of date.
        if (this.loads.get(key) !== fresh) return;
        this.loads.delete(key);
        if (outcome.kind === 'value') this.keep(key, outcome.value, this.now(env));
      },
    );
    return joined;
  }

  private keep(key: K, value: V, time: number): void {
    const [byAge, byUse] = [addKey(this.byAge, key), addKey(this.byUse, key)];
    this.entries.set(key, { value: just(value), expiry: time + this.ttl, byAge, byUse, getter: undefined });
    this.dropExpired(time);
    if (this.entries.size > this.capacity) this.drop(this.byUse.first!.key);
  }

  /** Misses, stores, `delete` and `size` call this, so that no timer is needed. */
  private dropExpired(time: number): void {
    for (let oldest; (oldest = this.byAge.first) && this.entries.get(oldest.key)!.expiry <= time;) {
      this.drop(oldest.key);
    }
  }

  private drop(key: K): boolean {
    const entry = this.entries.get(key);
    if (entry === undefined) return false;
    entry.value = undefined;
    this.byAge.remove(entry.byAge);
    this.byUse.remove(entry.byUse);
    return this.entries.delete(key);
  }
}
