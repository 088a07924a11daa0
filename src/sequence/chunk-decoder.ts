import { hostGlobal } from '../driver/realm.js';
import { wrongType } from '../util/checks.js';

type Decoder = InstanceType<typeof TextDecoder>;

const BYTE_ORDER_MARK = '\ufeff';
const STREAM = { stream: true };

/** Windows PowerShell, and Notepad if asked, write UTF-16 and mark it so. No UTF-8 text begins with these bytes. */
function decoderFor([first, second]: Uint8Array): Decoder {
  const isUtf16 = (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff);
  const encoding = !isUtf16 ? 'utf-8' : first === 0xff ? 'utf-16le' : 'utf-16be';
  return new (globalThis.TextDecoder ?? hostGlobal().TextDecoder)(encoding, { ignoreBOM: true });
}

/** Turns chunks of bytes or text into text, which is the same wherever they were cut, and has no byte-order mark. */
export class ChunkDecoder {
  private decoder: Decoder | undefined = undefined;
  /** The bytes so far, while they are too few to choose a decoder. */
  private opening = new Uint8Array();
  private isAtStart = true;

  read(chunk: unknown): string {
    if (chunk === '') return '';
    const text = typeof chunk === 'string' ? this.end() + chunk : this.decode(chunk);
    if (!this.isAtStart || text === '') return text;
    this.isAtStart = false;
    return text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text;
  }

  /** Gives what is still held, such as the sign for a character that has been cut off. */
  end(): string {
    const { opening } = this;
    if (opening.length === 0) return this.decoder?.decode() ?? '';
    this.opening = new Uint8Array();
    return decoderFor(opening).decode(opening);
  }

  private decode(chunk: unknown): string {
    if (!ArrayBuffer.isView(chunk)) {
      throw wrongType('lines', 'each item to be text or bytes', chunk, 'Give it strings, Buffers or Uint8Arrays.');
    }
    const bytes = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    if (this.decoder === undefined) {
      const { opening } = this;
      this.opening = Uint8Array.of(...opening, ...bytes.subarray(0, 2));
      if (this.opening.length < 2) return '';
      this.decoder = decoderFor(this.opening);
      this.opening = new Uint8Array();
      return this.decoder.decode(opening, STREAM) + this.decoder.decode(bytes, STREAM);
    }
    return this.decoder.decode(bytes, STREAM);
  }
}
