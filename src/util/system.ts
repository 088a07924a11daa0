// All that differs between operating systems. No other file asks which one it runs on.

interface System {
  /** The signals that ask a program to end, each with the exit code by which a shell reports it. */
  readonly endSignals: Readonly<Partial<Record<NodeJS.Signals, number>>>;
  /** Whether it has sessions, signals between processes and `/bin/sh`. If not, `taskkill` ends a tree of processes. */
  readonly hasSessions: boolean;
  /** Whether `/proc` lists the processes and their pipes. If not, `ps` lists the processes. */
  readonly hasProc: boolean;
  /** Whether its kernel may have io_uring. */
  readonly hasIoUring: boolean;
  /** What every child is started with. */
  readonly spawnOptions: { readonly detached?: true; readonly windowsHide?: true };
  /** The kind of pipe on which a worker can write while it waits to read. Only a `'pipe'` can be polled. */
  readonly workerChannel: 'pipe' | 'overlapped';
  /** Whether a socket is reset if its far end is closed with bytes unread. If not, workers have to acknowledge tasks. */
  readonly resetsUnread: boolean;
  /** The signals that reach a worker from its parent's console. */
  readonly consoleSignals: readonly NodeJS.Signals[];
  /** Whether a terminal reads bytes as UTF-8. If not, it has to be given text. */
  readonly terminalTakesBytes: boolean;
  readonly pathDelimiter: string;
  /** Where programs are looked for if their environment has no `PATH`. `undefined` stands for the caller's `PATH`. */
  readonly defaultPath: string | undefined;
  /** What is added to a program's name to find its file, in order. */
  readonly extensions: readonly string[];
  /** Whether `Path` and `PATH` are one variable. */
  readonly foldsVariables: boolean;
}

const POSIX: System = {
  endSignals: { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 },
  hasSessions: true,
  hasProc: false,
  hasIoUring: false,
  spawnOptions: { detached: true },
  workerChannel: 'pipe',
  resetsUnread: false,
  consoleSignals: [],
  terminalTakesBytes: true,
  pathDelimiter: ':',
  defaultPath: '/usr/bin:/bin',
  extensions: [''],
  foldsVariables: false,
};

const LINUX: System = /* @__PURE__ */ (() => ({ ...POSIX, hasProc: true, hasIoUring: true, resetsUnread: true }))();

const WINDOWS: System = {
  // Node reports a console that is being closed as SIGHUP.
  endSignals: { SIGHUP: 129, SIGINT: 130, SIGBREAK: 149 },
  hasSessions: false,
  hasProc: false,
  hasIoUring: false,
  // Here `detached` would open a console for the child, and let it outlive its parent.
  spawnOptions: { windowsHide: true },
  workerChannel: 'overlapped',
  resetsUnread: false,
  consoleSignals: ['SIGINT', 'SIGBREAK'],
  terminalTakesBytes: false,
  pathDelimiter: ';',
  defaultPath: undefined,
  extensions: ['.com', '.exe', '.bat', '.cmd'],
  foldsVariables: true,
};

export function system(): System {
  return process.platform === 'win32' ? WINDOWS : process.platform === 'linux' ? LINUX : POSIX;
}
