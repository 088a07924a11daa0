import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { run, syncWait, whenAll } from 'senders';
import { IoQueue } from 'senders/io';

const range = (length) => Array.from({ length }, (_, index) => index);
const noise = (size) => Buffer.from(Uint8Array.from({ length: size }, (_, index) => (index * index) % 251));

/** Leaves the queue with more than one thread: neither end of a FIFO opens until the other has a thread too. */
async function addThreads(io, at) {
  execFileSync('mkfifo', [at('fifo')]);
  const [text] = await run(whenAll(io.readFile(at('fifo'), 'utf8'), io.writeFile(at('fifo'), 'through')));
  assert.equal(text, 'through');
}

export async function tenThousandReads(at) {
  const io = new IoQueue();
  await addThreads(io, at);
  for (const index of range(50)) fs.writeFileSync(at(`${index}`), Buffer.alloc(200, index));
  const files = await run(whenAll(...range(50).map((index) => io.open(at(`${index}`)))));
  const bytes = Buffer.alloc(10_000, 255);
  const reads = range(10_000).map((index) => files[index % 50].read(bytes.subarray(index, index + 1)));
  // This one keeps a thread for as long as the reads take, and others have to come to its aid.
  const blocked = run(io.readFile(at('fifo'), 'utf8'));
  const counts = await Promise.all(reads.map((read) => run(read).catch((error) => error.code)));
  await run(io.writeFile(at('fifo'), 'done'));
  assert.equal(await blocked, 'done');
  assert.equal(counts.filter((count) => count !== 1).length, 0);
  assert.ok(bytes.every((byte, index) => byte === index % 50));
  await run(io.link(...files.map((file) => file.close())));
  await io.close();
}

export async function wholeFiles(at) {
  const io = new IoQueue();
  for (const bytes of [0, 100, 100_000, 3_000_000].map(noise)) {
    await run(io.writeFile(at('file'), bytes, { flush: true }));
    await run(io.appendFile(pathToFileURL(at('file')), 'end'));
    assert.ok(syncWait(io.readFile(Buffer.from(at('file')))).equals(Buffer.concat([bytes, Buffer.from('end')])));
  }
  await run(io.link(io.nop(), io.rename(at('file'), at('moved')), io.unlink(at('moved'))));
  assert.deepEqual(fs.readdirSync(at()), []);
}

/** If Deno could see into the message that carries this, it would visit each byte and outlast the case's time limit. */
export async function largeFile(at) {
  const bytes = Buffer.alloc(200e6, 'abc');
  fs.writeFileSync(at('file'), bytes);
  assert.ok(bytes.equals(await run(new IoQueue().readFile(at('file')))));
  fs.rmSync(at('file'));
}

export async function fileMethods(at) {
  const io = new IoQueue();
  const file = await run(io.open(at('file'), 'w+', 0o600));
  assert.deepEqual(await run(io.link(file.write('abc'), file.write('def'), file.write('X', 1n))), [3, 3, 1]);
  await run(io.link(file.truncate(5), file.sync(), file.datasync()));
  assert.deepEqual([(await run(file.stat())).size, (await run(file.stat({ bigint: true }))).size], [5, 5n]);
  assert.equal(fs.statSync(at('file')).mode & 0o777, 0o600);
  for (const buffer of [Buffer.alloc(8), io.allocate(8), Buffer.alloc(200_000)]) {
    assert.equal(buffer.toString('utf8', 0, await run(file.read(buffer, 1))), 'Xcde');
  }
  const shared = io.allocate(2_000_000).fill(noise(1000));
  await run(io.link(file.write(shared, 0), file.close()));
  await run(io.writeFile(at('copy'), shared));
  for (const name of ['file', 'copy']) assert.ok(fs.readFileSync(at(name)).equals(shared));
  await assert.rejects(run(file.stat()), { code: 'EBADF' });
  await run(io.open(at('file')));
  await io.close();
}

export async function stats(at) {
  const io = new IoQueue();
  fs.writeFileSync(at('file'), 'abc');
  fs.symlinkSync(at('file'), at('link'));
  const view = (s) => [s.size, s.mode, s.ino, s.mtimeMs, s.mtimeNs, s.mtime, s.isFile(), s.isSymbolicLink()];
  for (const bigint of [false, true]) {
    assert.deepEqual(view(await run(io.stat(at('link'), { bigint }))), view(fs.statSync(at('link'), { bigint })));
    assert.deepEqual(view(await run(io.lstat(at('link'), { bigint }))), view(fs.lstatSync(at('link'), { bigint })));
  }
  assert.ok((await run(io.stat(at()))) instanceof fs.Stats);
}

export async function folders(at) {
  const io = new IoQueue();
  assert.equal(await run(io.mkdir(at('a/b'), { recursive: true })), at('a'));
  fs.writeFileSync(at('a/file'), '');
  fs.symlinkSync(at('a/file'), at('link'));
  assert.deepEqual((await run(io.readdir(at(), { recursive: true }))).sort(), ['a', 'a/b', 'a/file', 'link']);
  assert.deepEqual(await run(io.readdir(at('a/b'))), []);
  assert.deepEqual((await run(io.readdir(at('a'), 'buffer'))).map(String).sort(), ['b', 'file']);
  const raw = await run(io.readdir(at('a'), { encoding: 'buffer', withFileTypes: true }));
  assert.deepEqual(raw.map((entry) => [entry.name, entry.isDirectory()]).sort(), [
    [Buffer.from('b'), true],
    [Buffer.from('file'), false],
  ]);
  const entries = await run(io.readdir(at(), { recursive: true, withFileTypes: true }));
  assert.deepEqual(entries.map((e) => [e.name, e.parentPath, e.isDirectory(), e.isFile(), e.isSymbolicLink()]).sort(), [
    ['a', at(), true, false, false],
    ['b', at('a'), true, false, false],
    ['file', at('a'), false, true, false],
    ['link', at(), false, false, true],
  ]);
}

export async function failedCalls(at) {
  const io = new IoQueue();
  await assert.rejects(run(io.open(at('missing'))), {
    code: 'ENOENT',
    errno: -2,
    syscall: 'open',
    path: at('missing'),
  });
  await assert.rejects(run(io.readFile(at())), { code: 'EISDIR' });
  await assert.rejects(run(io.link(io.open(at('new'), 'w'), io.mkdir(at()), io.unlink(at('new')))), { code: 'EEXIST' });
  assert.deepEqual(fs.readdirSync(at()), ['new']);
  await io.close();
  await assert.rejects(run(io.nop()), { name: 'ClosedError' });
}
