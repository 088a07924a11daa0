// `node --watch` restarts a program when one of the files changes that the program has reported to it, through `process.send`.
// Node has a worker report to its parent, but ours have the supervisor or a pool in between.
import type { BroadcastChannel, MessagePort } from 'node:worker_threads';

export const WATCH_VARIABLE = 'WATCH_REPORT_DEPENDENCIES';

const threads = (): typeof import('node:worker_threads') => process.getBuiltinModule('node:worker_threads');

export function isWatched(): boolean {
  return !!process.env[WATCH_VARIABLE];
}

/** The order matters to Deno, where `connected` throws on a thread, and reading a variable needs a permission. */
function canReport(): boolean {
  if (globalThis.process?.send === undefined) return false;
  return threads().isMainThread && process.connected && isWatched();
}

function isWatchReport(message: unknown): message is object {
  return typeof message === 'object' && message !== null && ('watch:import' in message || 'watch:require' in message);
}

/** A task's result can overtake the reports of what it loaded, which pass through another thread. */
const LAST_REPORTS_MS = 100;

let channel: BroadcastChannel | undefined;

/** By this, threads reach the main one. */
function openChannel(): BroadcastChannel {
  return (channel ??= new (threads().BroadcastChannel)('senders.watch').unref());
}

/** Passes a report on towards the watcher. */
export function relayWatchReport(message: unknown): void {
  if (!isWatchReport(message)) return;
  if (!threads().isMainThread) openChannel().postMessage(message);
  else if (canReport()) process.send!(message);
}

/** For a thread that starts others. It does nothing unless that is the main one. */
export function hearWatchReports(): void {
  if (!canReport() || channel !== undefined) return;
  const { receiveMessageOnPort } = threads();
  const port = openChannel();
  port.onmessage = (event) => relayWatchReport((event as MessageEvent).data);
  // A script that only ever blocks has had no turn in which to read them.
  process.once('exit', () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LAST_REPORTS_MS);
    for (let next; (next = receiveMessageOnPort(port as unknown as MessagePort));) relayWatchReport(next.message);
  });
}

/** For a module that only workers may ever load. Before Node 24, threads report nothing themselves. */
export function watchModule(url: string): void {
  if (canReport() && url.startsWith('file:')) relayWatchReport({ 'watch:import': [url] });
}
