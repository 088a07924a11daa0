// What a caller and a command say to each other. The plan and the news can be sent between threads.

export type StreamName = 'stdout' | 'stderr';

export interface ProgramPlan {
  /** The file to start, and then its arguments. */
  readonly words: readonly string[];
  /** Set if the words are quoted already, as `cmd.exe` needs them. */
  readonly isQuoted: boolean;
}

export interface CommandPlan {
  /** The output of each is the input of the next. */
  readonly programs: readonly ProgramPlan[];
  readonly cwd: string | undefined;
  readonly env: NodeJS.ProcessEnv;
  readonly input: string | Uint8Array | undefined;
  /** Whether its output is kept for the end, passed on as it comes, or written to this process's own streams. */
  readonly output: 'kept' | 'live' | 'inherited';
  readonly maxBuffer: number;
  readonly killAfter: number;
}

export interface Exit {
  readonly type: 'exited';
  /** The program that the rest describes. At a command's end it is the one that failed, or else the last. */
  readonly index: number;
  /** That of the last program of all. */
  readonly stdout: Uint8Array;
  readonly stderr: Uint8Array;
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** Set if the program was ended for writing too much to this stream. */
  readonly overflow?: StreamName | undefined;
}

export interface StartFailure {
  readonly type: 'failed';
  readonly index: number;
  readonly error: unknown;
}

interface Stop {
  readonly type: 'stopped';
  /** Of the programs that it found running, the last first. Only that one has the `stdout`. */
  readonly exits: readonly Exit[];
}

export type CommandEnd = Exit | Stop | StartFailure;

/** Neither method throws, and neither is called before the command's constructor has returned. */
export interface CommandListener {
  /** Live output, each chunk of which is to be acknowledged. */
  onOutput(from: StreamName, bytes: Uint8Array): void;
  onEnd(end: CommandEnd): void;
}

/** What a caller can do to a command, on whichever thread that runs. */
export interface CommandControl {
  /** The reader has come to one more chunk of live output. */
  acknowledge(): void;
  /** SIGKILL follows after `killAfter` of real time, unless `kill` comes sooner. */
  terminate(): void;
  kill(): void;
}
