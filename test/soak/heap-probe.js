// Preloaded into a child process: answers each message from the parent with what the process retains.
import { readdirSync, readlinkSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

function countOpenFiles(directory) {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(directory);
    } catch {
      return false; // closed since the listing, as the listing's own is
    }
  }).length;
}

if (isMainThread) {
  process.on('message', ({ directory }) => {
    globalThis.gc();
    // Async resources are released a turn after they are collected.
    setImmediate(() => {
      globalThis.gc();
      const { heapUsed, rss } = process.memoryUsage();
      process.send({ heapUsed, rss, openFiles: countOpenFiles(directory) });
    });
  });
  // The probe must not be what keeps the process alive.
  process.channel.unref();
}
