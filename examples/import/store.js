import { open, stat } from 'node:fs/promises';

/** A file that stands in for a database: it takes all of a batch or none, and may be busy. */
export class Store {
  #handle;
  #size;
  #failEvery;
  #writes = 0;

  static async open(path, { isNew, input, failEvery }) {
    const stats = await stat(path).catch(() => undefined);
    if (stats && input.isSameFileAs(stats)) throw new Error(`${path} is the file to import. Name another output.`);
    if (stats && isNew) throw new Error(`${path} exists. Name a new file, or go on with --skip.`);
    if (!stats && !isNew) throw new Error(`${path} does not exist, so there is no import to go on with.`);
    return new Store(await open(path, isNew ? 'ax' : 'a'), stats?.size ?? 0, failEvery);
  }

  constructor(handle, size, failEvery) {
    this.#handle = handle;
    this.#size = size;
    this.#failEvery = failEvery;
  }

  async append(rows) {
    const bytes = Buffer.from(rows.map((row) => `${row}\n`).join(''));
    try {
      await this.#handle.appendFile(bytes);
      if (++this.#writes % this.#failEvery === 0)
        throw Object.assign(new Error('The store is busy.'), { code: 'EBUSY' });
      this.#size += bytes.length;
    } catch (error) {
      await this.#handle.truncate(this.#size);
      throw error;
    }
  }

  close() {
    return this.#handle.close();
  }
}
