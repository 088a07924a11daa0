import type { Fiber, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { OUTSIDE } from '../threads/dispatcher.js';
import { ownError } from '../util/caller-stack.js';
import { INTERRUPTED, type Backend, type Submission } from './backend.js';
import { fileClosed, type Descriptor, type FileCall } from './descriptor.js';
import { readFileError } from './whole-file.js';

/** What a request needs of its queue. */
export interface Books {
  readonly backend: Backend;
  /** Makes the user's file of a descriptor. */
  adopt(fd: number): unknown;
  /** Closes a descriptor that no user will get. */
  discard(fd: number): void;
  fileClosed(file: Descriptor): void;
  requestEnded(request: Request): void;
}

/** It holds no file yet, and may be waiting for another request's close. */
const NEW = 0;
/** It holds its files, and waits for the earlier users of those that it closes. */
const ADMITTED = 1;
const SUBMITTED = 2;
const ENDED = 3;

const NO_CALLS: readonly FileCall[] = [];

/** @param call - The one that has failed, unless the error is the request's own. */
function asNodeGives(error: unknown, call: FileCall | undefined): unknown {
  if (typeof error !== 'object' || error === null) return error;
  return ownError(call?.name === 'readFile' ? readFileError(error, call.args[0]) : error);
}

function asNop(call: FileCall): FileCall {
  return { ...call, name: 'nop', file: undefined };
}

/**
 * One start of an operation or a link. A request waits only for those admitted before it, so two cannot wait for each
 * other.
 */
export class Request implements Submission, Wait {
  previous: Submission | undefined = undefined;
  next: Submission | undefined = undefined;
  slot = OUTSIDE;
  order = 0;
  readonly results: unknown[] = [];
  abandoned = false;
  private stage = NEW;
  private readonly closes: readonly FileCall[];
  /** The error of a call on a closed file. The calls end before it. */
  private refusal: Error | undefined = undefined;
  /** What it ends with if it has been cut short. */
  private overdue: Error | undefined = undefined;

  constructor(
    private readonly books: Books,
    /** `undefined` for the queue's own work, and once it has been resumed. */
    private fiber: Fiber | undefined,
    public calls: readonly FileCall[],
    private readonly isLink: boolean,
  ) {
    this.closes = isLink ? calls.filter(({ name }) => name === 'close') : calls[0].name === 'close' ? calls : NO_CALLS;
  }

  /** A lone close is cleanup: neither a stop nor the queue's own close may keep it from happening. */
  get isCleanup(): boolean {
    return !this.isLink && this.closes.length > 0;
  }

  get isWaiting(): boolean {
    return this.stage < SUBMITTED;
  }

  admit(): void {
    for (const { file } of this.closes) if (file!.closer !== undefined) return void file!.nextClosers.add(this);
    this.stage = ADMITTED;
    for (let index = 0; index < this.calls.length; index++) {
      const { name, file } = this.calls[index];
      if (file === undefined) continue;
      if (!file.closed && file.closer === undefined) {
        file.users++;
        if (name === 'close') file.closer = this;
      } else if (name === 'close') {
        this.calls = this.calls.with(index, asNop(this.calls[index]));
      } else {
        this.refusal = fileClosed(name);
        this.calls = this.calls.slice(0, index);
      }
    }
    this.proceed();
  }

  proceed(): void {
    if (this.stage !== ADMITTED) return;
    for (const { file } of this.closes) {
      if (file!.closer === this && file!.users > this.calls.filter((call) => call.file === file).length) return;
    }
    // These need no thread, and the queue may have none left.
    if (this.calls.length === 0 || (this.isCleanup && this.calls[0].name === 'nop')) return this.end(undefined);
    this.stage = SUBMITTED;
    this.books.backend.submit(this);
  }

  cancel(): void {
    if (!this.withdraw(STOPPED, undefined) && this.stage === SUBMITTED) this.books.backend.interrupt?.(this);
  }

  /** Ends the request if it has not begun, and says so. */
  withdraw(channel: Completion, result: unknown): boolean {
    if (this.stage === ENDED || (this.stage === SUBMITTED && !this.books.backend.withdraw(this))) return false;
    this.resume(channel, result);
    this.leave();
    return true;
  }

  /** Ends the operation now, although the call that is being made goes on. */
  abandon(error: Error): void {
    this.abandoned = true;
    this.resume(ERROR, error);
    this.cutShort(error);
  }

  /** It fails with `error` once the call that is being made has ended, unless that was its last and has succeeded. */
  cutShort(error: Error): void {
    this.overdue = error;
    if (this.stage === SUBMITTED && !this.isCleanup) this.books.backend.cutShort(this);
  }

  end(failure: unknown): void {
    const { books, calls, results } = this;
    const error = failure ?? this.refusal;
    for (let index = 0; index < calls.length && index <= results.length; index++) {
      const { name, file } = calls[index];
      // A close that fails has let go of the number all the same.
      if (name === 'close') books.fileClosed(file!);
      if (name !== 'open' || index === results.length) continue;
      if (error !== undefined || this.abandoned) books.discard(results[index] as number);
      else results[index] = books.adopt(results[index] as number);
    }
    if (error !== undefined && this.overdue !== undefined) this.resume(ERROR, this.overdue);
    else if (error === INTERRUPTED) this.resume(STOPPED, undefined);
    else if (error !== undefined) this.resume(ERROR, asNodeGives(error, calls[results.length]));
    else this.resume(VALUE, this.isLink ? results : results[0]);
    this.leave();
  }

  private resume(channel: Completion, result: unknown): void {
    const { fiber } = this;
    this.fiber = undefined;
    fiber?.resume(channel, result);
  }

  private leave(): void {
    const held = this.stage === NEW ? NO_CALLS : this.calls;
    this.stage = ENDED;
    for (const { file } of this.closes) file!.nextClosers.delete(this);
    for (const { file } of held) if (file !== undefined) file.users--;
    for (const { file } of held) if (file?.closer !== undefined) this.passOn(file);
    this.books.requestEnded(this);
  }

  private passOn(file: Descriptor): void {
    if (file.closer !== this) return file.closer!.proceed();
    file.closer = undefined;
    for (const next of [...file.nextClosers]) if (file.nextClosers.delete(next)) next.admit();
  }
}
