// Renders the Mandelbrot set with `bulk`, on this thread and then on a pool. Only the scheduler differs between the two.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { bulk, inlineScheduler, just, on, portableModule, syncWait } from 'senders';
import { WorkerPool } from 'senders/pool';
import { encodePng } from './png.js';

const USAGE = `Usage: node examples/mandelbrot/main.js --width 800 --threads 2 set.png
By default the picture is 1500 pixels wide, and there is a thread for each core.`;

function wholeNumber(name, text, most) {
  const number = Number(text);
  if (Number.isInteger(number) && number >= 1 && number <= most) return number;
  throw new Error(`--${name} takes a whole number from 1 to ${most}.`);
}

function readArguments() {
  try {
    const options = {
      width: { type: 'string', default: '1500' },
      threads: { type: 'string', default: String(availableParallelism()) },
    };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (positionals.length !== 1) throw new Error('Give one file to write.');
    const width = wholeNumber('width', values.width, 16_384);
    return { file: positionals[0], width, threads: wholeNumber('threads', values.threads, 1024) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const { file, width, threads } = readArguments();
const { renderRow, warmUp } = portableModule(new URL('./render.js', import.meta.url));
const pool = new WorkerPool({ threads });

function blankImage(width) {
  const height = Math.ceil(0.8 * width);
  return { width, height, pixels: new Uint8Array(3 * width * height) };
}

function timeRender(scheduler) {
  const blank = blankImage(width);
  const began = performance.now();
  const image = syncWait(on(scheduler, just(blank).pipe(bulk(blank.height, renderRow))));
  return { image, ms: performance.now() - began };
}

// Starting threads and loading the module happen once in a pool's life, so they are left out of both times.
warmUp();
syncWait(pool.broadcast(warmUp));

const alone = timeRender(inlineScheduler);
const pooled = timeRender(pool);
if (Buffer.compare(alone.image.pixels, pooled.image.pixels) !== 0) throw new Error('The two images differ.');

try {
  writeFileSync(file, encodePng(pooled.image));
} catch (error) {
  console.error(`Cannot write the image: ${error.message}`);
  process.exit(1);
}
console.log(`Wrote ${file}, ${width} x ${pooled.image.height}`);
console.log(`This thread: ${alone.ms.toFixed(0)} ms`);
console.log(`Pool of ${threads}: ${pooled.ms.toFixed(0)} ms`);
console.log(`Speed-up: ${(alone.ms / pooled.ms).toFixed(2)}x`);
