import type { Step } from '../core/fiber.js';
import { ChunkDecoder } from './chunk-decoder.js';
import { DONE, into, loop, type Sink } from './sink.js';

const CR = 13;

/** Cuts chunks of bytes or text into lines, and gives them to a sink. */
export class LineCutter {
  private readonly decoder = new ChunkDecoder();
  /** The start of a line, from earlier pieces. It is never searched again, so a long line costs no more than short ones. */
  private head = '';
  private count = 0;

  constructor(
    private readonly sink: Sink<string>,
    private readonly maxLength: number,
    /** Gives the message for a line that is longer than that. */
    private readonly tooLong: (line: number) => string,
  ) {}

  feed(chunk: unknown): Step {
    return this.cut(this.decoder.read(chunk));
  }

  end(): Step {
    return into(this.cut(this.decoder.end()), () => (this.head === '' ? undefined : this.give(this.head)));
  }

  private cut(text: string): Step {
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
    if (length > this.maxLength) throw new RangeError(this.tooLong(this.count + 1));
  }
}
