// Linux's io_uring: a ring of requests and a ring of results, in memory shared with the kernel. The numbers are those of
// <linux/io_uring.h>. Offsets are in 32-bit words, and a 64-bit field has its low word first.
import { constants } from 'node:os';
import { newAlarm, type Alarm } from './alarm.js';
import { adoptDescriptor, READ_AND_WRITE } from './holdings.js';
import { checked, type Address, type Native } from './native.js';

const fs = process.getBuiltinModule('node:fs');

const [SETUP, ENTER, REGISTER] = [425, 426, 427];
/**
 * SUBMIT_ALL, TASKRUN_FLAG, SINGLE_ISSUER and DEFER_TASKRUN. With the last, which is new in Linux 6.1, the kernel never
 * interrupts this thread to finish a call. It raises a flag, and waits to be asked.
 */
const SETUP_FLAGS = (1 << 7) | (1 << 9) | (1 << 12) | (1 << 13);
/** CQ_OVERFLOW and TASKRUN: the kernel has results that only an `enter` brings into the ring. */
const HAS_MORE = 0b110;
const [GET_EVENTS, EXTENDED_ARGUMENT] = [1, 8];
const [SIGNAL_EVENTFD, MOST_WORKERS] = [4, 19];
const [MAP_SHARED, REQUESTS_OFFSET] = [1, 0x10000000];
const [REQUEST_WORDS, RESULT_WORDS] = [16, 4];
/** IOSQE_ASYNC. */
const ON_KERNEL_WORKER = 1 << 4;
const WORD = 2 ** 32;

export const OPCODES = {
  nop: 0,
  fsync: 3,
  poll: 6,
  cancel: 14,
  open: 18,
  close: 19,
  statx: 21,
  read: 22,
  write: 23,
  rename: 35,
  unlink: 36,
  mkdir: 37,
} as const;

/** One request. What the fields mean depends on the opcode. */
export class Operation {
  /** Set to keep the kernel from trying it on this thread first. */
  isForWorker = false;

  constructor(
    readonly opcode: number,
    readonly fd = -1,
    readonly address: Address = 0,
    readonly length = 0,
    readonly offset = 0,
    readonly flags = 0,
  ) {}

  onWorkerIf(isForWorker: boolean): this {
    this.isForWorker = isForWorker;
    return this;
  }
}

function setWide(words: Int32Array, index: number, value: number): void {
  words[index] = value;
  words[index + 1] = Math.floor(value / WORD);
}

/** Where the two rings' counters and entries are, as `io_uring_setup` has written it to its parameters. */
function readLayout(parameters: Int32Array) {
  const at = (field: number): number => parameters[field] / 4;
  const [requestCount, resultCount] = parameters;
  const requests = { count: requestCount, head: at(10), tail: at(11), flags: at(14), order: at(16) };
  const results = { count: resultCount, head: at(20), tail: at(21), entries: at(25) };
  const words = Math.max(requests.order + requestCount, results.entries + resultCount * RESULT_WORDS);
  return { requests, results, words };
}

export class Ring {
  /** Requests whose results have not been reaped. */
  pending = 0;
  private fd: number;
  private alarm: Alarm | undefined = undefined;
  private readonly layout: ReturnType<typeof readLayout>;
  private readonly mappings: [address: Address, bytes: number][] = [];
  /** For the arguments of system calls. */
  private readonly scratch = new Int32Array(32);
  private readonly scratchAddress: Address;
  /** The counters of both rings, and the results. */
  private shared: Int32Array;
  private requests: Int32Array;
  private tail = 0;
  /** Requests that the kernel has yet to be told of. */
  private unsent = 0;
  /** The tags and errors of requests that the kernel would not take. */
  private readonly refused: [tag: number, result: number][] = [];

  /**
   * Throws the error of the system call that the kernel refuses.
   *
   * @param onResults - Called from the event loop when there may be some.
   */
  constructor(
    private readonly native: Native,
    entries: number,
    onResults: () => void,
  ) {
    const { scratch } = this;
    this.scratchAddress = native.addressOf(new Uint8Array(scratch.buffer));
    scratch[2] = SETUP_FLAGS;
    const fd = native.syscall(SETUP, entries, this.scratchAddress, 0, 0, 0, 0);
    this.fd = adoptDescriptor(checked(fd, 'io_uring_setup'));
    const { requests, words } = (this.layout = readLayout(scratch));
    try {
      this.shared = this.map(words, 0);
      this.requests = this.map(requests.count * REQUEST_WORDS, REQUESTS_OFFSET);
      // A filter may forbid this call alone.
      checked(native.syscall(ENTER, this.fd, 0, 0, GET_EVENTS, 0, 0), 'io_uring_enter');
      scratch[0] = (this.alarm = newAlarm(onResults)).fd;
      checked(native.syscall(REGISTER, this.fd, SIGNAL_EVENTFD, this.scratchAddress, 1, 0, 0), 'io_uring_register');
    } catch (error) {
      this.close();
      throw error;
    }
    for (let index = 0; index < requests.count; index++) this.shared[requests.order + index] = index;
  }

  /** Raises the limit on the kernel's own workers, which all rings of this thread share, to at least `count`. */
  allowWorkers(count: number): void {
    const exchange = (): number => this.native.syscall(REGISTER, this.fd, MOST_WORKERS, this.scratchAddress, 2, 0, 0);
    // A zero leaves a limit as it is, and the old limits come back.
    this.scratch.fill(0);
    if (exchange() !== 0 || this.scratch[0] >= count) return;
    this.scratch.set([count, 0]);
    exchange();
  }

  /** Its result will come with `tag`. */
  push({ opcode, isForWorker, fd, offset, address, length, flags }: Operation, tag: number): void {
    const { count } = this.layout.requests;
    while (this.unsent === count) this.enter();
    const { requests } = this;
    const at = (this.tail & (count - 1)) * REQUEST_WORDS;
    requests[at] = opcode | (isForWorker ? ON_KERNEL_WORKER << 8 : 0);
    requests[at + 1] = fd;
    setWide(requests, at + 2, offset);
    setWide(requests, at + 4, address);
    requests[at + 6] = length;
    requests[at + 7] = flags;
    requests[at + 8] = tag;
    this.tail = (this.tail + 1) | 0;
    this.unsent++;
    this.pending++;
  }

  /** Whether `enter` or `reap` has something to do. It makes no system call. */
  isReady(): boolean {
    const { shared } = this;
    const { head, tail } = this.layout.results;
    return this.needsEnter() || Atomics.load(shared, tail) !== shared[head] || this.refused.length > 0;
  }

  /** Submits what has been pushed, and has the kernel post the results that it has. It does not wait. */
  enter(): void {
    if (!this.needsEnter()) return;
    Atomics.store(this.shared, this.layout.requests.tail, this.tail);
    const taken = this.native.syscall(ENTER, this.fd, this.unsent, 0, GET_EVENTS, 0, 0);
    if (taken >= 0) this.unsent -= taken;
    else this.refuseUnsent(this.native.errno());
  }

  /** `onResult` may push. A negative result is an error's number. */
  reap(onResult: (tag: number, result: number) => void): void {
    const { shared } = this;
    const { head, tail, entries, count } = this.layout.results;
    for (const last = Atomics.load(shared, tail); shared[head] !== last;) {
      const at = entries + (shared[head] & (count - 1)) * RESULT_WORDS;
      const tag = shared[at];
      const result = shared[at + 2];
      // The kernel posts results only inside this thread's own system calls, so a plain store is enough.
      shared[head]++;
      this.pending--;
      onResult(tag, result);
    }
    if (this.refused.length === 0) return;
    this.pending -= this.refused.length;
    for (const [tag, result] of this.refused.splice(0)) onResult(tag, result);
  }

  /** Blocks until there is a result. Returns false if `timeout` ms have passed first. */
  wait(timeout: number): boolean {
    // An io_uring_getevents_arg of 24 bytes, and after it the timespec that it points to.
    const scratch = this.scratch.fill(0);
    setWide(scratch, 4, this.scratchAddress + 24);
    scratch[6] = timeout / 1000;
    scratch[8] = (timeout % 1000) * 1e6;
    return this.native.syscall(ENTER, this.fd, 0, 1, GET_EVENTS | EXTENDED_ARGUMENT, this.scratchAddress, 24) >= 0;
  }

  close(): void {
    // A late look at the rings must find them empty, and not unmapped.
    this.shared = this.requests = new Int32Array(this.layout.results.entries);
    for (const [address, bytes] of this.mappings.splice(0)) this.native.munmap(address, bytes);
    fs.closeSync(this.fd);
    this.alarm?.close();
    this.fd = -1;
    this.pending = this.unsent = this.refused.length = 0;
  }

  private needsEnter(): boolean {
    return this.unsent > 0 || (Atomics.load(this.shared, this.layout.requests.flags) & HAS_MORE) !== 0;
  }

  /** The kernel is short of memory, or a new filter forbids the call. Trying again could go on for ever. */
  private refuseUnsent(errno: number): void {
    if (errno === constants.errno.EINTR) return;
    const mask = this.layout.requests.count - 1;
    this.tail = (this.tail - this.unsent) | 0;
    for (let index = 0; index < this.unsent; index++) {
      this.refused.push([this.requests[((this.tail + index) & mask) * REQUEST_WORDS + 8], -errno]);
    }
    this.unsent = 0;
    Atomics.store(this.shared, this.layout.requests.tail, this.tail);
  }

  private map(words: number, offset: number): Int32Array {
    const address = checked(this.native.mmap(0, 4 * words, READ_AND_WRITE, MAP_SHARED, this.fd, offset), 'mmap');
    this.mappings.push([address, 4 * words]);
    return new Int32Array(this.native.view(address, 4 * words));
  }
}
