// `node --watch` restarts a program when one of the files changes that the program has reported to it, through `process.send`.
// Node has a worker report to its parent, but ours have the supervisor or a pool in between.
import type { BroadcastChannel, MessagePort } from 'node:worker_threads';

export const WATCH_VARIABLE = 'WATCH_REPORT_DEPENDENCIES';

export function isWatched(): boolean {
  return !!globalThis.process?.env?.[WATCH_VARIABLE];
}

function isWatchReport(message: unknown): message is object {
  return typeof message === 'object' && message !== null && ('watch:import' in message || 'watch:require' in message);
}

let channel: BroadcastChannel | undefined;

/** By this, threads reach the main one. */
function openChannel(): BroadcastChannel {
  return (channel ??= new (process.getBuiltinModule('node:worker_threads').BroadcastChannel)('senders.watch').unref());
}

/** Passes a report on towards the watcher. */
export function relayWatchReport(message: unknown): void {
  if (!isWatchReport(message)) return;
  if (process.send === undefined) openChannel().postMessage(message);
  else if (process.connected) process.send(message);
}

/** For a thread that starts others. It does nothing unless that is the main one. */
export function hearWatchReports(): void {
  if (!isWatched() || !process.connected || channel !== undefined) return;
  const { receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
  const port = openChannel();
  port.onmessage = (event) => relayWatchReport((event as MessageEvent).data);
  // A script that only ever blocks has had no turn in which to read them.
  process.once('exit', () => {
    for (let next; (next = receiveMessageOnPort(port as unknown as MessagePort));) relayWatchReport(next.message);
  });
}

/** For a module that only workers may ever load. Before Node 24, threads report nothing themselves. */
export function watchModule(url: string): void {
  if (isWatched() && process.connected && url.startsWith('file:')) relayWatchReport({ 'watch:import': [url] });
}
