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
