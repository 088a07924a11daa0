const CLEAR_LINE = '\r\x1b[K';

/** One line that rewrites itself, if the standard error is a terminal. Node writes to one without the event loop. */
export class Progress {
  #total;
  #done = 0;
  #running = new Set();

  constructor(total) {
    this.#total = total;
  }

  begin(name) {
    this.#running.add(name);
    this.#draw();
  }

  end(name, print) {
    this.#running.delete(name);
    this.#done++;
    this.above(print);
  }

  /** `print` gets the line to itself. */
  above(print) {
    this.#show('');
    print();
    if (this.#done < this.#total) this.#draw();
  }

  #draw() {
    this.#show(`[${this.#done}/${this.#total}] ${[...this.#running].join(' ')}`);
  }

  #show(text) {
    // A line that wrapped could not be cleared.
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE + text.slice(0, (process.stderr.columns || 80) - 1));
  }
}
