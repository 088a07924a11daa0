// What the user sees. Latin-1 maps each byte to one character and back, so names pass through unchanged.
import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { getSystemErrorMap } from 'node:util';

const ESCAPES = { '\\': '\\\\', '\n': '\\n', '\r': '\\r' };
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** A line of `sha256sum`'s output, which starts with a backslash if the name needed escaping. */
export function formatLine(digest, path) {
  const name = path.toString('latin1');
  const escaped = name.replace(/[\\\n\r]/g, (character) => ESCAPES[character]);
  return Buffer.from(`${escaped === name ? '' : '\\'}${digest}  ${escaped}\n`, 'latin1');
}

/** Writes all of `data` to stdout, or exits with 1. */
export async function print(data) {
  const { stdout } = process;
  try {
    // Node's stream for a file drops what a short write leaves over, as on a full disk, and reports nothing. The one for
    // a pipe or a terminal does not, and can wait for a slow reader.
    if (!(stdout instanceof Socket)) return writeFileSync(stdout.fd, data);
    await new Promise((resolve, reject) => {
      stdout.once('error', reject).write(data, (error) => (error ? reject(error) : resolve()));
    });
  } catch (error) {
    // A reader that has had enough, such as `head`, needs no message.
    if (error.code !== 'EPIPE') console.error(`checksum: cannot write the output: ${error.message}`);
    process.exit(1);
  }
}

/** The operating system's words for a failed call. Any other error is not about a path, and is thrown on. */
export function explain(error) {
  const known = getSystemErrorMap().get(error?.errno);
  if (!known) throw error;
  return known[1];
}

/** One line on stderr about a path, quoted so that control characters in it do not reach the terminal. */
export function warn(path, message) {
  console.error(`checksum: ${JSON.stringify(path.toString())}: ${message}`);
}

/** A counter that redraws itself on a terminal, and writes nothing to a file or a pipe. */
export class Progress {
  #terminal;
  #done = 0;
  #total = 0;
  #drawnAt = 0;

  constructor(stream) {
    this.#terminal = stream.isTTY ? stream : undefined;
  }

  say(message) {
    this.#terminal?.write(`checksum: ${message}\n`);
  }

  begin(total) {
    this.#total = total;
    this.#draw();
  }

  advance() {
    this.#done++;
    if (this.#done === this.#total || performance.now() - this.#drawnAt >= REDRAW_MS) this.#draw();
  }

  end() {
    this.#terminal?.write(CLEAR_LINE);
  }

  #draw() {
    this.#drawnAt = performance.now();
    this.#terminal?.write(`${CLEAR_LINE}checksum: ${this.#done} of ${this.#total} files`);
  }
}
