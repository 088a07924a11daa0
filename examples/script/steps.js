// These run on worker threads, where promises are fine although the main thread is blocked.
import { currentStopToken } from 'senders';
import { gzipSync } from 'node:zlib';

/** Downloads a URL, and measures it as it is and gzipped. */
export async function weigh(url) {
  const response = await fetch(url, { signal: currentStopToken().signal });
  const body = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { status: response.status });
  return { bytes: body.length, gzipped: gzipSync(body).length };
}
