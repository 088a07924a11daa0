// Deno gives each thread a table of its own descriptors. It answers EBADF to any other thread, and closes them when
// their thread ends. Below a worker, Node too closes at a thread's end what it opened and did not itself close, and cannot
// be told otherwise. So in both cases one thread opens every file and makes every call on one.
import { isMainThread } from 'node:worker_threads';
import { isDeno } from '../../threads/runtime.js';
import { lostWith, type Ending } from '../../threads/thread-set.js';
import type { Backend, IoStats, Submission } from '../backend.js';
import type { IoThread } from './io-threads.js';
import { ThreadBackend } from './thread-backend.js';

function usesOpenFile({ calls }: Submission): boolean {
  return calls.some(({ fd }) => fd >= 0);
}

/** The thread that has the open files. */
class FileThread extends ThreadBackend {
  constructor(
    entries: number,
    private readonly onFilesLost: () => void,
  ) {
    super(entries, 1);
  }

  /** Its successor will give the same numbers to other files, so no call may reach that with an old one. */
  override onExit(thread: IoThread, ending: Ending): void {
    super.onExit(thread, ending);
    this.onFilesLost();
    // The end of one call can submit the close that was waiting for it.
    for (let stale; (stale = this.submissions().filter(usesOpenFile)).length > 0;) {
      for (const waiting of stale) {
        if (this.withdraw(waiting)) waiting.end(lostWith(ending, 'IoQueue: the thread that had this file open ended'));
      }
    }
  }
}

/** Leaves calls on paths to the other threads, so that a slow one of those holds up no open file. */
class SplitBackend implements Backend {
  constructor(
    private readonly files: Backend,
    private readonly paths: Backend,
  ) {}

  submit(submission: Submission): void {
    this.sideOf(submission).submit(submission);
  }

  withdraw(submission: Submission): boolean {
    return this.sideOf(submission).withdraw(submission);
  }

  cutShort(submission: Submission): void {
    this.sideOf(submission).cutShort(submission);
  }

  submissions(): Submission[] {
    return [...this.files.submissions(), ...this.paths.submissions()];
  }

  allocate(size: number): Buffer {
    return this.files.allocate(size);
  }

  isRegistered(bytes: Uint8Array): boolean {
    return this.files.isRegistered(bytes);
  }

  stats(): IoStats {
    const [files, paths] = [this.files.stats(), this.paths.stats()];
    return {
      operations: files.operations + paths.operations,
      batches: files.batches + paths.batches,
      wakeups: files.wakeups + paths.wakeups,
    };
  }

  close(onClosed: () => void): void {
    let open = 2;
    for (const side of [this.files, this.paths]) side.close(() => --open === 0 && onClosed());
  }

  private sideOf(submission: Submission): Backend {
    return usesOpenFile(submission) || submission.calls.some(({ name }) => name === 'open') ? this.files : this.paths;
  }
}

/** @param onFilesLost - Called if the runtime has closed all the files that were open. */
export function backendForRuntime(entries: number, threads: number, onFilesLost: () => void): Backend {
  if (!isDeno && isMainThread) return new ThreadBackend(entries, threads);
  const files = new FileThread(entries, onFilesLost);
  return threads === 1 ? files : new SplitBackend(files, new ThreadBackend(entries, threads - 1));
}
