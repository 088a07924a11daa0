import { checkCount, checkNames, checkOptions } from '../util/checks.js';
import { LineCutter } from './line-cutter.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { into } from './sink.js';

/** Without a limit, input that has no line ends would be gathered until memory runs out. */
const DEFAULT_MAX_LENGTH = 2 ** 23;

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
  const tooLong = (line: number): string =>
    `lines: line ${line} is longer than ${maxLength} characters. Raise maxLength, or check that its lines end in LF or CRLF.`;
  return adaptor('lines', (source, sink) => {
    const cutter = new LineCutter(sink, maxLength, tooLong);
    const chunks = drive(source, (chunk) => cutter.feed(chunk));
    return into(chunks, () => cutter.end());
  });
}
