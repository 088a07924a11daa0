import type { BigIntStats, Dirent, Stats } from 'node:fs';
import { bracket, just, schedule, then, type ClosedError, type Sender } from 'senders';
import type { IoError, IoFile, IoOperation, IoQueue } from 'senders/io';
import { expectTypeOf, test } from 'vitest';
import { typesOf } from '../support/typed.js';

declare const io: IoQueue;
declare const file: IoFile;
declare const encoding: BufferEncoding | undefined;

test('options decide the result, as in fs.promises', () => {
  expectTypeOf(io.readFile('a')).toEqualTypeOf<IoOperation<Buffer>>();
  expectTypeOf(io.readFile('a', { flag: 'r' })).toEqualTypeOf<IoOperation<Buffer>>();
  expectTypeOf(io.readFile(new URL('file:///a'), 'utf8')).toEqualTypeOf<IoOperation<string>>();
  expectTypeOf(io.readFile('a', { encoding })).toEqualTypeOf<IoOperation<string | Buffer>>();
  expectTypeOf(io.stat('a')).toEqualTypeOf<IoOperation<Stats>>();
  expectTypeOf(io.lstat('a', { bigint: true })).toEqualTypeOf<IoOperation<BigIntStats>>();
  expectTypeOf(file.stat({ bigint: true })).toEqualTypeOf<IoOperation<BigIntStats>>();
  expectTypeOf(io.readdir('a')).toEqualTypeOf<IoOperation<string[]>>();
  expectTypeOf(io.readdir('a', 'buffer')).toEqualTypeOf<IoOperation<Buffer[]>>();
  expectTypeOf(io.readdir('a', { withFileTypes: true })).toEqualTypeOf<IoOperation<Dirent[]>>();
});

test('only a stat that may find no entry may send undefined', () => {
  expectTypeOf(io.stat('a', { throwIfNoEntry: false })).toEqualTypeOf<IoOperation<Stats | undefined>>();
  expectTypeOf(io.stat('a', { bigint: true, throwIfNoEntry: false })).toEqualTypeOf<
    IoOperation<BigIntStats | undefined>
  >();
  expectTypeOf(io.stat('a', { bigint: true })).toEqualTypeOf<IoOperation<BigIntStats>>();
  expectTypeOf(io.stat('a', JSON.parse('{}'))).toEqualTypeOf<IoOperation<Stats>>();
  expectTypeOf<Parameters<IoQueue['stat']>[1]>().toEqualTypeOf<{ readonly bigint: true }>();
  expectTypeOf<ReturnType<IoQueue['stat']>>().toEqualTypeOf<IoOperation<BigIntStats>>();
});

test('the encoding decides whether a path comes as text or as bytes', () => {
  const either = encoding as BufferEncoding | 'buffer' | undefined;
  expectTypeOf(io.mkdtemp('a', either)).toEqualTypeOf<IoOperation<string | Buffer>>();
  expectTypeOf(io.readlink('a', either)).toEqualTypeOf<IoOperation<string | Buffer>>();
  expectTypeOf(io.realpath('a', 'buffer')).toEqualTypeOf<IoOperation<Buffer>>();
  expectTypeOf(io.mkdtemp(Buffer.from('a'))).toEqualTypeOf<IoOperation<string>>();
  expectTypeOf(io.mkdtemp('a', 'buffer')).toEqualTypeOf<IoOperation<Buffer>>();
  expectTypeOf(io.readlink('a', { encoding })).toEqualTypeOf<IoOperation<string>>();
  expectTypeOf(io.readlink('a', { encoding: 'buffer' })).toEqualTypeOf<IoOperation<Buffer>>();
  expectTypeOf(io.realpath(new URL('file:///a'), null)).toEqualTypeOf<IoOperation<string>>();
  expectTypeOf(io.realpath('a', either)).toEqualTypeOf<IoOperation<string | Buffer>>();
  expectTypeOf(io.realpath('a', { encoding: either })).toEqualTypeOf<IoOperation<string | Buffer>>();
  // @ts-expect-error Not an encoding.
  io.readlink('a', 'utf9');
});

test('the operations that only have an effect send nothing, and can be linked', () => {
  const all = io.link(
    io.access('a', 4),
    io.chmod('a', '600'),
    io.copyFile('a', Buffer.from('b'), 1),
    io.rm('a', { recursive: true, force: true, maxRetries: 1, retryDelay: 1 }),
    io.rmdir('a'),
    io.symlink('a', 'b', 'junction'),
    io.utimes('a', new Date(), '1'),
  );
  expectTypeOf(all).toEqualTypeOf<Sender<[void, void, void, void, void, void, void], IoError>>();
  // @ts-expect-error Only `rm` has it.
  io.rmdir('a', { force: true });
  // @ts-expect-error The mode is required.
  io.chmod('a');
});

test('operations are senders that declare their errors', () => {
  const use = (opened: IoFile) => opened.read(io.allocate(1), 0n);
  expectTypeOf(typesOf(bracket(io.open('a'), use, (opened) => opened.close()))).toEqualTypeOf<[number, IoError]>();
  expectTypeOf(typesOf(schedule(io))).toEqualTypeOf<[void, ClosedError]>();
});

test('a link sends a tuple, and takes only operations', () => {
  expectTypeOf(io.link(file.write('a'), file.sync(), io.stat('a'))).toEqualTypeOf<
    Sender<[number, void, Stats], IoError>
  >();
  expectTypeOf(io.link(...[file.write('a')].slice())).toEqualTypeOf<Sender<number[], IoError>>();
  // @ts-expect-error Not an operation.
  io.link(just(1));
  // @ts-expect-error No longer an operation.
  io.link(io.nop().pipe(then(() => 1)));
});
