import { currentEnv, just, justStopped, type Env, type Sender } from '../index.js';
import { checkRange } from '../util/checks.js';
import { LinkedList, type Linked } from '../util/linked-list.js';
import { expectCallback, expectCount, expectOptions } from './arguments.js';
import { SharedLoad } from './shared-load.js';
import { withEnv, type Work } from './steps.js';
import { Stopwatch } from './stopwatch.js';

/**
 * Options of a `Cache`. Without any, every value stays until it is deleted.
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
  /** For this many milliseconds after `ttl`, the old value is still given, while one load renews it. Default: 0. */
  readonly staleFor?: number | undefined;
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
  /** When its `ttl` ends. */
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
  private readonly staleFor: number;
  private readonly tally = { hits: 0, misses: 0 };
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
    expectOptions('Cache', options, 'ttl, capacity, staleFor');
    ({ ttl: this.ttl = Infinity, capacity: this.capacity = Infinity, staleFor: this.staleFor = 0 } = options);
    checkRange('Cache', 'ttl', this.ttl, 0, Infinity);
    expectCount('Cache', 'capacity', this.capacity, 1);
    checkRange('Cache', 'staleFor', this.staleFor, 0, Infinity);
  }

  /** How many values it holds, stale ones included. Loads in progress do not count. */
  get size(): number {
    this.dropExpired(this.now());
    return this.entries.size;
  }

  /**
   * Gives the value that is kept, or else waits for its load. A stopped caller leaves at once, and the load goes on for
   * the others. The last to leave stops the load and waits for it. A newcomer then waits too, and takes its value if it
   * gives one, or else starts another. So a key has one load at a time, except after `delete` or `clear`.
   */
  get(key: K): Sender<V, E> {
    const entry = this.entries.get(key);
    if (entry === undefined) return this.lookUp(key);
    return (entry.getter ??= this.makeGetter(key, entry)) as Sender<V, E>;
  }

  /** Keeps `value` as though it had just been loaded. A load in progress is stopped, and its callers get `value` at once. */
  set(key: K, value: V): void {
    this.keep(key, value, this.now(currentEnv()));
    this.loads.get(key)?.overrule(value);
  }

  /**
   * Forgets the key, and says whether there was a value or a load. Those who are waiting for that load still get its
   * value, but it is not kept, and the next caller starts another. A renewal that nobody waits for is stopped.
   */
  delete(key: K): boolean {
    this.dropExpired(this.now());
    const [hadValue, load] = [this.drop(key), this.loads.get(key)];
    this.loads.delete(key);
    load?.stopIfUnwanted();
    return hadValue || load !== undefined;
  }

  /** Does that for every key. */
  clear(): void {
    const loads = [...this.loads.values()];
    this.loads.clear();
    for (const key of this.entries.keys()) this.drop(key);
    for (const load of loads) load.stopIfUnwanted();
  }

  /** How many runs of `get` have found a value that was kept, fresh or stale, and how many have not. */
  stats(): { readonly hits: number; readonly misses: number } {
    return { ...this.tally };
  }

  private now(env?: Env): number {
    return this.ttl === Infinity ? 0 : this.stopwatch.read(env?.clock);
  }

  private makeGetter(key: K, entry: Entry<K, V>): Sender<V, unknown> {
    return withEnv((env) => {
      if (entry.value === undefined || entry.expiry <= this.now(env)) return this.lookUp(key);
      this.tally.hits++;
      return this.touch(entry);
    });
  }

  private lookUp(key: K): Sender<never> {
    return withEnv((env) => {
      const kept = this.findKept(key, env);
      this.tally[kept ? 'hits' : 'misses']++;
      return kept ?? this.wait(key, env);
    });
  }

  private touch(entry: Entry<K, V>): Sender<V> {
    this.byUse.remove(entry.byUse);
    this.byUse.append(entry.byUse);
    return entry.value!;
  }

  private findKept(key: K, env: Env): Sender<V> | undefined {
    const time = this.now(env);
    this.dropExpired(time);
    const entry = this.entries.get(key);
    if (entry === undefined) return undefined;
    const kept = this.touch(entry);
    if (entry.expiry <= time && !this.loads.has(key)) this.startLoad(key, new SharedLoad(), env);
    return kept;
  }

  private wait(key: K, env: Env): Sender<V, unknown> {
    if (env.stopToken.stopRequested) return justStopped();
    const current = this.loads.get(key);
    if (current?.isStopping) return current.outwait(() => this.findKept(key, env) ?? this.wait(key, env));
    const load = current ?? new SharedLoad<V>();
    const joined = load.join(env);
    if (load !== current) this.startLoad(key, load, env);
    return joined;
  }

  private startLoad(key: K, shared: SharedLoad<V>, env: Env): void {
    this.loads.set(key, shared);
    shared.start(this.load.bind(undefined, key), env, (outcome) => {
      // The key may have been deleted meanwhile, and then the value is out of date.
      if (this.loads.get(key) !== shared) return;
      this.loads.delete(key);
      if (outcome.kind === 'value') this.keep(key, outcome.value, this.now(env));
    });
  }

  private keep(key: K, value: V, time: number): void {
    this.drop(key);
    const [byAge, byUse] = [addKey(this.byAge, key), addKey(this.byUse, key)];
    this.entries.set(key, { value: just(value), expiry: time + this.ttl, byAge, byUse, getter: undefined });
    this.dropExpired(time);
    if (this.entries.size > this.capacity) this.drop(this.byUse.first!.key);
  }

  /** Misses, stores, `delete` and `size` call this, so that no timer is needed. */
  private dropExpired(time: number): void {
    for (let oldest; (oldest = this.byAge.first) && this.entries.get(oldest.key)!.expiry + this.staleFor <= time;) {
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
