// Other threads hand results to this one through sources, and ring one shared doorbell. The event loop pumps the
// sources from here; a blocked thread does it through `waitForSources`.
import { outsideContext } from './context.js';
import { Doorbell } from './doorbell.js';
import { LONGEST_HOST_DELAY, setHostInterval } from './host-timer.js';
import { afterTurn, countCores, hostFunction } from './host.js';
import { Linger } from './linger.js';
import { perThread } from './per-thread.js';
import { isThreadSpent } from './slice.js';

export interface Source {
  /** Whether `poll` has something to do. Cheap enough to spin on. */
  isReady(): boolean;
  /** Delivers what has arrived. Never throws. */
  poll(): void;
  /** Set if nobody rings the doorbell for this source, so that a blocked thread has to look from time to time. */
  readonly silent?: boolean;
  /**
   * For a source that rings no doorbell, but can itself block until it is ready. Returns false if the time ran out. It has to
   * wake the event loop by its own means.
   */
  wait?(timeout: number): boolean;
  /** Set if it only brings new work, as a worker's queue does, so that no operation can be waiting for it. */
  readonly bringsOnlyNewWork?: boolean;
  /** Called every so often while this thread has nothing to do but wait. */
  heartbeat?(): void;
  /** How many threads need a core more than this one does while it only waits. Default: the one that is to answer. */
  rivalsForCore?(): number;
  /** Whether the thread is there only to serve this source, and holds none of its work. */
  isIdle?(): boolean;
}

const SILENT_POLL_MS = 1;
const HEARTBEAT_MS = 100;

const state = /* @__PURE__ */ perThread('sources.2', () => ({
  /** Replaced, never changed, so that a source may come or go during a pass. */
  sources: [] as readonly Source[],
  bell: undefined as Doorbell | undefined,
  endKeepAlive: undefined as (() => void) | undefined,
  beating: false,
  pumpRequested: false,
  listening: false,
  linger: new Linger(),
}));
const resolved = /* @__PURE__ */ Promise.resolve();

export function threadDoorbell(): Doorbell {
  return (state.bell ??= new Doorbell(new Int32Array(new SharedArrayBuffer(4))));
}

/** For a thread that others know by a bell of their own making. Call it before any source is added. */
export function adoptDoorbell(doorbell: Doorbell): void {
  state.bell = doorbell;
}

/** Polls `source`, and keeps the process alive, until {@link removeSource}. */
export function addSource(source: Source): void {
  state.sources = [...state.sources, source];
  // The pump sets the timer again, at the pace that this source needs.
  if (source.heartbeat !== undefined && !state.beating) clearKeepAlive();
  requestPump();
}

export function removeSource(source: Source): void {
  state.sources = state.sources.filter((other) => other !== source);
  if (state.sources.length === 0) clearKeepAlive();
}

function clearKeepAlive(): void {
  state.endKeepAlive?.();
  state.endKeepAlive = undefined;
}

/** Whether another thread may yet end a wait. */
export function hasSources(): boolean {
  return state.sources.some((source) => !source.bringsOnlyNewWork);
}

/** Whether a pool or a queue has work in hand, which will end by itself. */
export function isAwaitingThreads(): boolean {
  return state.sources.some((source) => !source.silent && !source.bringsOnlyNewWork);
}

/** Has the sources looked at once this turn's microtasks, which may well submit more, are done. */
export function requestPump(): void {
  if (state.pumpRequested) return;
  state.pumpRequested = true;
  if (isThreadSpent()) outsideContext(() => afterTurn(pump));
  else void resolved.then(pumpAfterMicrotasks);
}

/** For a source's `poll`: the next pass waits until the event loop has had a turn. */
export function pumpAfterTurn(): void {
  if (!state.pumpRequested) afterTurn(pump);
  state.pumpRequested = true;
}

/** Returns whether anything had arrived. */
export function pollSources(): boolean {
  let arrived = false;
  for (const source of state.sources) {
    if (!source.isReady()) continue;
    arrived = true;
    source.poll();
  }
  return arrived;
}

/** Blocks until a source may be ready, or for `timeout` ms. */
export function waitForSources(timeout: number): void {
  if (state.sources.length > 0 && hasFreeCore() && state.linger.spin(anyIsReady)) return;
  if (!sleep(Math.min(timeout, HEARTBEAT_MS))) beat();
  // The event loop's own wait counted on the word that was just overwritten.
  if (state.listening) requestPump();
}

/** Returns false if nothing woke it. A thread can block in only one place, and has to look at the others in between. */
function sleep(timeout: number): boolean {
  const { sources } = state;
  if (sources.length === 1 && sources[0].wait !== undefined) return anyIsReady() || sources[0].wait(timeout);
  const doorbell = threadDoorbell();
  doorbell.prepare();
  const hasToLook = sources.some((source) => source.silent || source.wait !== undefined);
  const isWoken = anyIsReady() || doorbell.wait(hasToLook ? Math.min(timeout, SILENT_POLL_MS) : timeout);
  doorbell.markAwake();
  return isWoken;
}

function hasFreeCore(): boolean {
  let awake = 1;
  for (const source of state.sources) awake = Math.max(awake, source.rivalsForCore?.() ?? 1);
  return awake < countCores();
}

function lingers(): boolean {
  if (hasFreeCore()) return state.linger.spin(anyIsReady);
  return state.linger.doze(anyIsReady, sleep, state.sources[0]?.isIdle?.() === true);
}

function beat(): void {
  for (const source of state.sources) source.heartbeat?.();
  if (!state.beating || state.sources.some((source) => source.heartbeat !== undefined)) return;
  // Those that needed it have gone. The pump sets a timer that does not wake the thread.
  clearKeepAlive();
  state.beating = false;
  requestPump();
}

function anyIsReady(): boolean {
  const { sources } = state;
  for (let index = 0; index < sources.length; index++) if (sources[index].isReady()) return true;
  return false;
}

function pumpAfterMicrotasks(): void {
  const nextTick = hostFunction('nextTick');
  if (nextTick) nextTick(pump);
  else pump();
}

function pump(): void {
  state.pumpRequested = false;
  if (state.sources.length === 0) return;
  const doorbell = threadDoorbell();
  doorbell.markAwake();
  if (pollSources() || (lingers() && pollSources())) {
    if (state.sources.length > 0) requestPump();
    return;
  }
  doorbell.prepare();
  if (anyIsReady()) return requestPump();
  // A pending Atomics.waitAsync does not keep the process alive.
  if (state.endKeepAlive === undefined) {
    // An idle worker waits here, and should not wake at all.
    state.beating = state.sources.some((source) => source.heartbeat !== undefined);
    state.endKeepAlive = setHostInterval(state.beating ? HEARTBEAT_MS : LONGEST_HOST_DELAY, beat);
  }
  // A promise keeps the async context in which it was made, and this one may wait for ever.
  if (!state.listening) outsideContext(listen, doorbell);
}

function listen(doorbell: Doorbell): void {
  const rung = doorbell.waitAsync();
  if (rung === undefined) return requestPump();
  state.listening = true;
  void rung.then(onRing);
}

function onRing(): void {
  state.listening = false;
  if (!state.pumpRequested) pump();
}
