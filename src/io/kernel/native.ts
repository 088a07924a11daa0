// The C library, reached through koffi. That is an optional peer, which no bundler should follow, so it is loaded by hand.
import { callersOf } from '../../portable/origin.js';
import { requireFrom } from '../../portable/project-files.js';
import { systemError } from '../system-error.js';

/** An address in this process. Those of user space are below 2^53. */
export type Address = number;

interface Koffi {
  readonly version: string;
  load(path: null): { func<F>(declaration: string): F };
  address(bytes: Uint8Array): bigint;
  view(address: bigint, length: number): ArrayBuffer;
  errno(): number;
}

/** Each gives -1 if it fails, and `errno` then says why. */
export interface Native {
  syscall(number: number, a: number, b: number, c: number, d: number, e: number, f: number): number;
  mmap(hint: 0, length: number, protection: number, flags: number, fd: number, offset: number): Address;
  munmap(address: Address, length: number): number;
  lseek(fd: number, offset: number, whence: number): number;
  dup3(from: number, to: number, flags: number): number;
  close(fd: number): number;
  pipe2(ends: Int32Array, flags: number): number;
  eventfd(count: number, flags: number): number;
  errno(): number;
  /** Only for memory that cannot move: V8 keeps typed arrays of up to 64 bytes in its heap, unless they are shared. */
  addressOf(bytes: Uint8Array): Address;
  view(address: Address, length: number): ArrayBuffer;
}

let loaded: Native | undefined;

/** Throws if koffi cannot be loaded. */
export function loadNative(): Native {
  if (loaded !== undefined) return loaded;
  // The library may be an ES module, CommonJS or part of a bundle, and only the stack names its file in all three.
  const [ownFile] = callersOf(callersOf);
  const koffi = requireFrom(ownFile)('koffi') as Koffi;
  if (Number.parseInt(koffi.version) < 3) throw new Error(`Its version is ${koffi.version}.`);
  const libc = koffi.load(null);
  return (loaded = {
    // On x64 and arm64, a variadic function takes whole numbers as any other does.
    syscall: libc.func('long syscall(long, long, long, long, long, long, long)'),
    mmap: libc.func('long mmap(long, size_t, int, int, int, long)'),
    munmap: libc.func('int munmap(long, size_t)'),
    lseek: libc.func('long lseek(int, long, int)'),
    dup3: libc.func('int dup3(int, int, int)'),
    close: libc.func('int close(int)'),
    pipe2: libc.func('int pipe2(void *, int)'),
    eventfd: libc.func('int eventfd(unsigned int, int)'),
    errno: () => koffi.errno(),
    addressOf: (bytes) => Number(koffi.address(bytes)),
    view: (address, length) => koffi.view(BigInt(address), length),
  });
}

/** Gives the result of a native call that has just returned, or throws its error. */
export function checked(result: number, syscall: string): number {
  if (result === -1) throw systemError(-loaded!.errno(), syscall);
  return result;
}
