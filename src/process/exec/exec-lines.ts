import { StringDecoder } from 'node:string_decoder';
import type { Step } from '../../core/fiber.js';
import { bytesOf } from '../../program/typed-members.js';
import { LineCutter } from '../../sequence/line-cutter.js';
import { makeLazySource, type Sequence } from '../../sequence/sequence.js';
import { DONE, into, loop, type Sink } from '../../sequence/sink.js';
import type { ExecError } from '../../wire/exec-error.js';
import type { StreamName } from '../children/command-plan.js';
import { execute, type Execution } from './execution.js';
import { readCommand, readPlan, type ExecOptions, type ExecPlan } from './options.js';

/**
 * One line of a program's output, without its end.
 *
 * @example
 * ```ts
 * const print = ({ text, from }: ExecLine) => process[from].write(`${text}\n`);
 * ```
 */
export interface ExecLine {
  /** It may be empty. */
  readonly text: string;
  /** The stream to which the program wrote it. */
  readonly from: 'stdout' | 'stderr';
}

/** The lines of one of a program's two streams. */
class StreamLines {
  private readonly cutter: LineCutter;
  private readonly decoder: StringDecoder | undefined;

  constructor({ commands: [[file]], maxBuffer, encoding }: ExecPlan, from: StreamName, sink: Sink<ExecLine>) {
    const tooLong = (line: number): string =>
      `execLines: line ${line} of ${file}'s ${from} is longer than maxBuffer (${maxBuffer} characters), so it was ended. Raise maxBuffer, or use exec.`;
    this.cutter = new LineCutter((text) => sink({ text, from }), maxBuffer, tooLong);
    this.decoder = encoding === 'utf8' ? undefined : new StringDecoder(encoding as BufferEncoding);
  }

  feed(bytes: Uint8Array): Step {
    return this.cutter.feed(this.decoder?.write(bytesOf(bytes)) ?? bytes);
  }

  end(): Step {
    return into(this.cutter.feed(this.decoder?.end() ?? ''), () => this.cutter.end());
  }
}

function readLines(plan: ExecPlan, execution: Execution, sink: Sink<ExecLine>): Step {
  const streams = { stdout: new StreamLines(plan, 'stdout', sink), stderr: new StreamLines(plan, 'stderr', sink) };
  const chunks = loop(() => {
    const chunk = execution.take();
    if (chunk !== undefined) return streams[chunk.from].feed(chunk.bytes);
    return execution.end === undefined ? execution.news : DONE;
  });
  // A line that a stop has cut short is dropped.
  return into(chunks, () =>
    execution.end!.type === 'exited' ? into(streams.stdout.end(), () => streams.stderr.end()) : undefined,
  );
}

/**
 * A sequence of the lines that a program writes to its two streams, while it runs. If it fails, an {@link ExecError} follows
 * them, which holds the last 64 KiB of each stream. Lines are cut as by `lines`, and the options are those of `exec`.
 *
 * A slow reader holds the program back. A stop, or a reader that leaves, ends the program and its descendants as it
 * does for `exec`, and waits for them. It works under `run` and `syncWait`.
 *
 * @example
 * ```ts
 * import { forEach } from 'senders/sequence';
 *
 * const version = execLines(process.execPath, ['--version']);
 * await run(version.pipe(forEach(({ text }) => console.log(`node: ${text}`))));
 * ```
 */
export function execLines(
  file: string,
  args?: readonly string[],
  options?: ExecOptions,
): Sequence<ExecLine, ExecError | NodeJS.ErrnoException> {
  const plan = readPlan('execLines', [readCommand('execLines', file, args)], 'live', options);
  if (plan.encoding === 'buffer') throw new TypeError('execLines: lines are text. For bytes, use exec.');
  return makeLazySource((sink) => execute(plan, (execution) => readLines(plan, execution, sink)));
}
