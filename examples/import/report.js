const CLEAR_LINE = '\r\x1b[K';
const REDRAW_MS = 100;

/** Counts what has been saved. Progress goes to stderr if that is a terminal. */
export class Report {
  #rows = 0;
  /** `undefined` until the store is open. */
  #lastLine;
  #drawnAt = -Infinity;

  begin(skipped) {
    this.#lastLine = skipped;
  }

  advance(rows, lastLine, share) {
    this.#rows += rows;
    this.#lastLine = lastLine;
    if (!process.stderr.isTTY || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    process.stderr.write(`${CLEAR_LINE}${Math.floor(share * 100)}% read, ${this.#rows} rows saved`);
  }

  end({ kind, error }) {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
    if (kind === 'value') return console.log(`Imported ${this.#rows} rows.`);
    const damage = error?.code?.startsWith?.('Z_') ? 'The gzip data is damaged: ' : '';
    console.error(kind === 'stopped' ? 'Interrupted.' : damage + error.message);
    if (this.#lastLine === undefined) return;
    console.error(`Imported ${this.#rows} rows, up to line ${this.#lastLine}. Go on with --skip ${this.#lastLine}.`);
  }
}
