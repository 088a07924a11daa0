// `node --watch` restarts a program when one of the files changes that the program has reported to it, through `process.send`.
// Node has a worker report to its parent, but ours have the supervisor or a pool in between.

export function isWatched(): boolean {
  return !!globalThis.process?.env?.WATCH_REPORT_DEPENDENCIES;
}

function isWatchReport(message: unknown): message is object {
  return typeof message === 'object' && message !== null && ('watch:import' in message || 'watch:require' in message);
}

/** Passes a report one step nearer to the watcher. */
export function relayWatchReport(message: unknown): void {
  if (!isWatchReport(message)) return;
  if (process.send === undefined) process.getBuiltinModule('node:worker_threads').parentPort?.postMessage(message);
  else if (process.connected) process.send(message);
}

/** For a module that only workers may ever load. Before Node 24, threads report nothing themselves. */
export function watchModule(url: string): void {
  if (isWatched() && process.connected && url.startsWith('file:')) relayWatchReport({ 'watch:import': [url] });
}
