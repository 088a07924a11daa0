// The kernel's `struct statx`, by byte offset.
import type { BigIntStats, Stats } from 'node:fs';
import { addTime, newStats } from '../metadata.js';

/** STATX_BASIC_STATS and STATX_BTIME. */
export const STATX_MASK = 0xfff;

const [BLKSIZE, NLINK, UID, GID, MODE, INO, SIZE, BLOCKS, RDEV, DEV] = [4, 16, 20, 24, 28, 32, 40, 48, 128, 136];
/** Of access, modification, change and birth. Each has 64 bits of seconds, and then 32 of nanoseconds. */
const TIMES = [64, 112, 96, 80];

function wide(view: DataView, at: number): number {
  return view.getUint32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}

/** The C library's `makedev`. Linux has 12 bits for the major number, so the result has 32. */
function device(view: DataView, at: number): number {
  const minor = view.getUint32(at + 4, true);
  return ((view.getUint32(at, true) << 8) | (minor & 0xff) | ((minor & ~0xff) << 12)) >>> 0;
}

export function sizeIn(view: DataView): number {
  return wide(view, SIZE);
}

export function linksIn(view: DataView): number {
  return view.getUint32(NLINK, true);
}

function seconds(view: DataView, at: number): number {
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}

export function statsIn(view: DataView, isBigInt: boolean): Stats | BigIntStats {
  const fields: (number | bigint)[] = [
    device(view, DEV),
    view.getUint16(MODE, true),
    linksIn(view),
    view.getUint32(UID, true),
    view.getUint32(GID, true),
    device(view, RDEV),
    view.getUint32(BLKSIZE, true),
  ];
  for (const at of [INO, SIZE, BLOCKS]) fields.push(isBigInt ? view.getBigUint64(at, true) : wide(view, at));
  for (const at of TIMES) addTime(fields, seconds(view, at), view.getUint32(at + 8, true), isBigInt);
  return newStats(isBigInt ? fields.map(BigInt) : fields);
}
