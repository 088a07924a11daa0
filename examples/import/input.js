import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';

const GZIP_MARK = Buffer.of(0x1f, 0x8b);

/** The file to import. */
export class Input {
  #path;
  #stats;
  #isGzipped;
  #stream;

  static async of(path) {
    const handle = await open(path);
    try {
      const stats = await handle.stat();
      if (!stats.isFile()) throw new Error(`${path} is not a file.`);
      const { buffer } = await handle.read(Buffer.alloc(GZIP_MARK.length));
      return new Input(path, stats, buffer.equals(GZIP_MARK));
    } finally {
      await handle.close();
    }
  }

  constructor(path, stats, isGzipped) {
    this.#path = path;
    this.#stats = stats;
    this.#isGzipped = isGzipped;
  }

  /** How much of the file has been read, from 0 to 1. */
  get share() {
    return this.#stream.bytesRead / this.#stats.size;
  }

  isSameFileAs({ dev, ino }) {
    return dev === this.#stats.dev && ino === this.#stats.ino;
  }

  /** A stream of its text. `pipeline` passes an error of the file on to that, and closes the file with it; `pipe` would not. */
  open() {
    this.#stream = createReadStream(this.#path);
    return this.#isGzipped ? pipeline(this.#stream, createGunzip(), () => {}) : this.#stream;
  }
}
