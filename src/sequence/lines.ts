import type { Step } from '../core/fiber.js';
import { checkCount, checkNames, checkOptions } from '../util/checks.js';
import { ChunkDecoder } from './chunk-decoder.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { DONE, into, loop, type Sink } from './sink.js';

/** Without a limit, input that has no line ends would be gathered until memory runs out. */
const DEFAULT_MAX_LENGTH = 2 ** 23;
const CR = 13;

/** Cuts text into lines, a piece at a time, and gives them to a sink. */
class Cutter {
  /** The start of a line, from earlier pieces. It is never searched again, so a long line costs no more than short ones. */
  private head = '';
  private count = 0;

  constructor(
    private readonly sink: Sink<string>,
    private readonly maxLength: number,
  ) {}

  feed(text: string): Step {
    let start = 0;
    return loop(() => {
      const end = text.indexOf('\n', start);
      if (end < 0) return this.keep(text.slice(start));
      const line = this.head + text.slice(start, end);
      this.head = '';
      start = end + 1;
      return this.give(line.charCodeAt(line.length - 1) === CR ? line.slice(0, -1) : line);
    });
  }

  end(): Step | undefined {
    return this.head === '' ? undefined : this.give(this.head);
  }

  private keep(text: string): Step {
    this.head += text;
    // Its last character may turn out to be the CR of its end.
    this.check(this.head.length - 1);
    return DONE;
  }

  private give(line: string): Step | undefined {
    this.check(line.length);
    this.count++;
    return this.sink(line);
  }

  private check(length: number): void {
    if (length <= this.maxLength) return;
    throw new RangeError(
      `lines: line ${this.count + 1} is longer than ${this.maxLength} characters. Raise maxLength, or check that its lines end in LF or CRLF.`,
    );
  }
}

/**
 * Cuts chunks of bytes or text into lines, without their ends. A line ends in LF or CRLF, and the last needs no end. Bytes
 * are UTF-8, or UTF-16 after its byte-order mark; those that are invalid become U+FFFD. A mark at the start is dropped.
 *
 * A line of more than `maxLength` characters (default: 8,388,608) is a `RangeError`, which comes without waiting for the
 * line's end. If the source fails or a stop comes, a line that has not ended is dropped.
 *
 * @example
 * ```ts
 * await run(from(['one\r\ntw', 'o\nthree']).pipe(lines(), toArray())); // ['one', 'two', 'three']
 * ```
 */
export function lines(
  options: { readonly maxLength?: number | undefined } = {},
): <E>(source: Sequence<string | ArrayBufferView, E>) => Sequence<string, E> {
  checkOptions('lines', options, '{ maxLength: 1000 }');
  checkNames('lines', options, 'maxLength');
  const { maxLength = DEFAULT_MAX_LENGTH } = options;
  checkCount('lines', 'maxLength', maxLength, 0, Infinity);
  return adaptor('lines', (source, sink) => {
    const decoder = new ChunkDecoder();
    const cutter = new Cutter(sink, maxLength);
    const chunks = drive(source, (chunk) => cutter.feed(decoder.read(chunk)));
    const rest = into(chunks, () => cutter.feed(decoder.end()));
    return into(rest, () => cutter.end());
  });
}
