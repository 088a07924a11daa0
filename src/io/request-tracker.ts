import { ClosedError } from '../core/errors.js';
import { honourStop } from '../core/fairness.js';
import type { Fiber } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { ownError } from '../util/caller-stack.js';
import { Shutdown } from '../util/shutdown.js';
import type { Backend } from './backend.js';
import { Descriptor, fileCall, type FileCall } from './descriptor.js';
import { Request, type Books } from './request.js';

/** A queue's requests and open files, and its shutdown. Fibers that it resumes wait until its books are straight. */
export class RequestTracker implements Books {
  readonly shutdown = new Shutdown(
    () => this.closeIfDrained(),
    () => this.abort(),
  );
  private pending = 0;
  /** Requests that wait for a file. The back end knows the others. */
  private readonly waiting = new Set<Request>();
  private readonly files = new Set<Descriptor>();
  private backendClosed = false;

  constructor(
    readonly backend: Backend,
    private readonly wrap: (file: Descriptor) => object,
  ) {}

  refusal(): ClosedError {
    return ownError(new ClosedError('IoQueue: the queue is closed. Start this work before close().'));
  }

  start(fiber: Fiber, calls: readonly FileCall[], isLink: boolean): void {
    const request = new Request(this, fiber, calls, isLink);
    const { isCleanup } = request;
    if (!isCleanup && honourStop(fiber)) return;
    if (!isCleanup && this.shutdown.state !== 'open') throw this.refusal();
    // Parked first, because a request can end at once.
    fiber.park('file', isCleanup ? undefined : request);
    this.begin(request);
  }

  adopt(fd: number): object {
    const file = new Descriptor(fd);
    this.files.add(file);
    return this.wrap(file);
  }

  discard(fd: number): void {
    this.closeFile(new Descriptor(fd));
  }

  fileClosed(file: Descriptor): void {
    file.closed = true;
    this.files.delete(file);
  }

  allFilesClosed(): void {
    for (const file of this.files) this.fileClosed(file);
  }

  requestEnded(request: Request): void {
    if (this.waiting.size > 0) this.waiting.delete(request);
    if (--this.pending === 0 && this.shutdown.state !== 'open') this.closeIfDrained();
  }

  private begin(request: Request): void {
    this.pending++;
    request.admit();
    if (request.isWaiting) this.waiting.add(request);
  }

  private closeFile(file: Descriptor): void {
    this.begin(new Request(this, undefined, [fileCall('close', file)], false));
  }

  private closeIfDrained(): void {
    if (this.pending > 0 || this.backendClosed) return;
    if (this.files.size > 0) {
      for (const file of [...this.files]) this.closeFile(file);
    } else {
      this.backendClosed = true;
      this.backend.close(() => this.shutdown.finish());
    }
  }

  private abort(): void {
    const overdue = (): ClosedError =>
      ownError(new ClosedError("IoQueue: close() reached its timeout before this call's end."));
    deferWakes();
    for (const request of new Set([...this.waiting, ...(this.backend.submissions() as Request[])])) {
      if (!request.isCleanup && request.withdraw(ERROR, overdue())) continue;
      // A system call that fills the user's own memory has to be awaited, even if it can be cancelled.
      const fills = request.calls.some(({ name, bytes }) => name === 'read' && this.backend.isRegistered(bytes!));
      if (fills) request.cutShort(overdue());
      else request.abandon(overdue());
    }
    this.shutdown.finish();
    flushWakes();
  }
}
