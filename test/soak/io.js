// npm run soak:io [-- OPERATIONS [BACKEND]]
// Mixed file operations amid stops, closes and collections. Every byte that is read or written is checked.
import { equal, ok } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ClosedError, intoOutcome, run, StopSource, writeEnv, getStopToken } from 'senders';
import { IoQueue } from 'senders/io';

const [operations, backend] = [Number(process.argv[2] ?? 1_000_000), process.argv[3] ?? 'kernel'];
const LANES = 48;
const POISON = 0xee;

let state = 2300;
const random = (below) => Math.floor((((state = Math.imul(state, 1664525) + 1013904223) >>> 8) / 2 ** 24) * below);
const pick = (list) => list[random(list.length)];
const randomSize = () => 1 + random(random(200) === 0 ? 1_500_000 : random(20) === 0 ? 140_000 : 5000);

const folder = fs.mkdtempSync(join(tmpdir(), 'senders-soak-'));
process.on('exit', () => fs.rmSync(folder, { recursive: true }));
process.chdir(folder);
const noise = Buffer.from(Array.from({ length: 3_000_000 }, () => random(POISON)));
const sizes = [0, 1, 1000, 4096, 65_535, 65_536, 200_000];
fs.writeFileSync('noise', noise);
for (const size of sizes) fs.writeFileSync(`size-${size}`, noise.subarray(0, size));
execFileSync('mkfifo', ['fifo']);

const counts = { operations: 0, values: 0, stopped: 0, closed: 0, queues: 0, collections: 0 };
/** Buffers whose operations have ended, filled with poison, which nothing may overwrite. */
const handedBack = [];

function handBack(buffer) {
  handedBack.push(buffer.fill(POISON));
  if (handedBack.length > 500) checkPoison(handedBack.shift());
}

function checkPoison(buffer) {
  ok(buffer.equals(Buffer.alloc(buffer.length, POISON)), 'a buffer was written to after its operation had ended');
}

/** Gives the outcome, which a stop may have decided after a few turns or ticks. */
async function perform(sender, mustStop = false) {
  const source = new StopSource();
  const stop = () => source.requestStop();
  if (mustStop || random(5) === 0)
    pick([queueMicrotask, setImmediate, (call) => setImmediate(setImmediate, call)])(stop);
  const outcome = await run(sender.pipe(writeEnv(getStopToken, source.token), intoOutcome()));
  if (++counts.operations % 5000 === 0) {
    globalThis.gc();
    counts.collections++;
  }
  if (outcome.kind === 'error' && !(outcome.error instanceof ClosedError)) throw outcome.error;
  counts[{ value: 'values', stopped: 'stopped', error: 'closed' }[outcome.kind]]++;
  return outcome;
}

const memoryFor = ({ io, isOpen }, size) => (isOpen && random(4) === 0 ? io.allocate(size) : Buffer.alloc(size));
const same = (bytes, from, size) => ok(bytes.equals(noise.subarray(from, from + size)), 'wrong bytes');

async function readFrom(file, round) {
  const [size, from] = [randomSize(), random(1_000_000)];
  const buffer = memoryFor(round, size);
  const { kind, value } = await perform(file.read(buffer, from));
  if (kind === 'value') same(buffer.subarray(0, value), from, size);
  // Nothing refers to some, so that a collection could free them.
  if (random(2) === 0) handBack(buffer);
}

async function readWhole({ io }) {
  const size = pick(sizes);
  const { kind, value } = await perform(io.readFile(`size-${size}`));
  if (kind === 'value') same(value, 0, size);
}

async function stat({ io }) {
  const size = pick(sizes);
  const { kind, value } = await perform(io.stat(`size-${size}`));
  if (kind === 'value') equal(value.size, size);
}

async function writeAndReadBack(round, path) {
  const [{ io }, size, from] = [round, randomSize(), random(1_000_000)];
  const data = memoryFor(round, size);
  noise.copy(data, 0, from, from + size);
  const { kind, value } = await perform(io.link(io.writeFile(path, data), io.readFile(path), io.unlink(path)));
  if (kind === 'value') same(value[1], from, size);
  handBack(data);
}

async function openAndClose(round) {
  const { kind, value: file } = await perform(round.io.open('noise'));
  if (kind !== 'value') return;
  await readFrom(file, round);
  await perform(file.close());
}

async function readFifo(round) {
  // Only the kernel can cancel it.
  if (backend !== 'kernel') return;
  const buffer = memoryFor(round, randomSize());
  const { kind } = await perform(random(2) ? round.fifo.read(buffer) : round.io.readFile('fifo'), true);
  ok(kind !== 'value', 'bytes came from nowhere');
  handBack(buffer);
}

async function list({ io }) {
  const { kind, value } = await perform(io.readdir('.'));
  if (kind === 'value') ok(value.includes('noise'));
}

const read = (round) => readFrom(round.file, round);
const MIX = [read, read, read, read, readWhole, readWhole, stat, writeAndReadBack, openAndClose, readFifo];

/** One queue's life. It is closed under load, in time or by a timeout. */
async function live() {
  const io = new IoQueue({ backend, entries: pick([4, 32, 256, 2048]) });
  const [file, fifo] = await run(io.link(io.open('noise'), io.open('fifo', 'r+')));
  const round = { io, file, fifo, isOpen: true };
  const [last, mix] = [Math.min(counts.operations + random(10_000), operations), random(8) ? MIX : [...MIX, list]];
  const number = counts.queues++;
  const lanes = Array.from({ length: LANES }, async (_, lane) => {
    while (round.isOpen && counts.operations < last) await pick(mix)(round, `written-${number}-${lane}`);
  });
  await Promise.race(lanes);
  round.isOpen = false;
  await Promise.all([io.close(random(2) ? { timeout: 0 } : {}), ...lanes]);
}

const openCount = () => fs.readdirSync('/dev/fd').length;
// A process's first thread makes it open its standard streams.
await new IoQueue().close();
await new IoQueue({ backend }).close();
const atStart = openCount();
while (counts.operations < operations) await live();
// Calls that a timeout has given up on keep the process alive until they have ended.
process.once('beforeExit', () => {
  handedBack.forEach(checkPoison);
  const residentMiB = Math.round(process.memoryUsage.rss() / 2 ** 20);
  console.log(JSON.stringify({ ...counts, leaked: openCount() - atStart, residentMiB }));
  process.exitCode = openCount() > atStart ? 1 : 0;
});
