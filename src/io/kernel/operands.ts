// Node's arguments as the kernel takes them. Each function gives `undefined` for what Node or the kernel would refuse.
// Such a call is left to a thread, where Node words the error.
import { Buffer } from 'node:buffer';

const { constants } = process.getBuiltinModule('node:fs');

/** With the zero that ends it. */
export const PATH_BYTES = 4096;

function flagsByName(): Map<unknown, number> {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND, O_EXCL, O_SYNC } = constants;
  const [replace, append] = [O_CREAT | O_TRUNC, O_CREAT | O_APPEND];
  const spellings = {
    r: 0,
    'rs sr': O_SYNC,
    w: replace,
    'wx xw': replace | O_EXCL,
    a: append,
    'ax xa': append | O_EXCL,
    'as sa': append | O_SYNC,
  };
  return new Map(
    Object.entries(spellings).flatMap(([names, flags]) =>
      names
        .split(' ')
        .flatMap((name) => [
          [name, flags | (flags & O_CREAT ? O_WRONLY : O_RDONLY)] as const,
          [`${name}+`, flags | O_RDWR] as const,
        ]),
    ),
  );
}

const FLAGS = /* @__PURE__ */ flagsByName();

export function toFlags(flags: unknown): number | undefined {
  return typeof flags === 'number' && (flags | 0) === flags ? flags : FLAGS.get(flags);
}

export function toMode(mode: unknown, usual: number): number | undefined {
  const number = typeof mode === 'string' && /^[0-7]+$/.test(mode) ? Number.parseInt(mode, 8) : (mode ?? usual);
  return typeof number === 'number' && number >>> 0 === number ? number : undefined;
}

export function isUsablePath(path: unknown): boolean {
  const given = path as string | Buffer;
  // No character takes more than three bytes for each of its units.
  const fits = 3 * given.length < PATH_BYTES || Buffer.byteLength(given) < PATH_BYTES;
  return fits && !given.includes('\0');
}

export function writePath(path: unknown, target: Buffer, offset: number): void {
  const length = typeof path === 'string' ? target.write(path, offset) : (path as Buffer).copy(target, offset);
  target[offset + length] = 0;
}
