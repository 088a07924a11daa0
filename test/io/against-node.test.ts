// Random sequences of operations, run by the queue in one folder and by fs.promises in another.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { run, then } from 'senders';
import { expect, test } from 'vitest';
import { isPosix } from '../support/system.js';
import { bytesOf, KiB, MiB, queue, scratch } from './support.js';

const { constantFrom: oneOf } = fc;
const near = (size) => fc.integer({ min: size - 9, max: size + 9 });
const size = fc.oneof(
  { weight: 6, arbitrary: fc.nat(40) },
  { weight: 3, arbitrary: fc.integer({ min: 4 * KiB - 30, max: 4 * KiB + 9 }) },
  { weight: 3, arbitrary: oneOf(64 * KiB - 1, 64 * KiB, 64 * KiB + 1) },
  { weight: 1, arbitrary: fc.oneof(near(MiB), oneOf(MiB, 2 * MiB, 2 * MiB + 1)) },
);
const path = fc.record({
  name: oneOf('a', 'a', 'a', 'é ☃', 'new', 'dir', 'dir/b', 'new/c/d', 'a/under', 'link', 'dangling', 'n'.repeat(4100)),
  form: oneOf('string', 'buffer', 'url'),
});
const encoding = oneOf(undefined, 'utf8', 'latin1', 'hex', 'base64', 'utf16le');
const memory = fc.record({ size, seed: fc.nat(999), kind: oneOf('buffer', 'allocated', 'view') });
const position = fc.oneof(fc.constant(null), size);
const file = fc.nat(2);
const bigint = fc.boolean();
const step = (names, fields, weight = 1) => ({ weight, arbitrary: fc.record({ name: oneOf(...names), ...fields }) });
const steps = fc.array(
  fc
    .oneof(
      step(['open'], { path, file, flag: oneOf('r', 'r+', 'w', 'w+', 'wx', 'a+'), mode: oneOf(undefined, 0o600) }),
      step(['readFile'], { path, encoding }, 3),
      step(['writeFile', 'appendFile'], { path, memory, flag: oneOf(undefined, undefined, 'wx', 'r+', 'r') }, 3),
      step(['writeFile', 'appendFile'], { path, text: oneOf('', 'c0ffee', 'naïve ☃ 🙂'), encoding }),
      step(['stat', 'lstat'], { path, bigint }),
      step(['readdir'], { path, encoding: oneOf(undefined, 'buffer', 'hex'), withFileTypes: fc.boolean() }),
      step(['mkdir'], { path, recursive: fc.boolean(), mode: oneOf(undefined, 0o700) }),
      step(['rename'], { path, to: path }),
      step(['unlink', 'rmdir'], { path }),
      step(['rm'], { path, recursive: fc.boolean(), force: fc.boolean() }),
      step(['copyFile'], { path, to: path, mode: oneOf(undefined, fs.constants.COPYFILE_EXCL) }),
      step(['symlink'], { path, target: oneOf('a', 'dir', 'nowhere', 'link') }),
      step(['readlink', 'realpath'], { path }),
      step(['access', 'chmod'], { path, mode: oneOf(0, 1, 6, 7) }),
      step(['utimes'], { path, time: oneOf(0, 1.5, '86400', new Date(-1000)) }),
      step(['read', 'write'], { file, memory, position, bigint }, 6),
      step(['truncate'], { file, size }),
      step(['fstat', 'sync', 'datasync', 'close'], { file, bigint }),
    )
    .chain((made) => fc.boolean().map((linked) => ({ ...made, linked }))),
  { minLength: 10, maxLength: 30 },
);

const digest = (bytes) => `${bytes.length}:${createHash('sha1').update(bytes).digest('hex')}`;

/** One folder, and the files that are open in it. */
class Side {
  files = [];
  opened = [];

  constructor(
    readonly root: string,
    readonly api,
    readonly finish,
    readonly allocated?: Buffer,
  ) {
    fs.mkdirSync(join(root, 'dir'), { recursive: true });
    fs.writeFileSync(join(root, 'a'), bytesOf(70 * KiB));
    fs.writeFileSync(join(root, 'dir/b'), 'b');
    fs.symlinkSync('a', join(root, 'link'));
    fs.symlinkSync('nowhere', join(root, 'dangling'));
  }

  path({ name, form }) {
    const whole = join(this.root, name);
    return form === 'url' ? pathToFileURL(whole) : form === 'buffer' ? Buffer.from(whole) : whole;
  }

  /** The bytes lie inside a larger buffer, so that a write past either end shows. */
  memory({ size, seed, kind }) {
    let whole = bytesOf(size + 6, seed);
    if (kind === 'allocated' && this.allocated) whole = this.allocated.subarray(0, whole.copy(this.allocated));
    const view = kind === 'view' ? new DataView(whole.buffer, whole.byteOffset + 3, size) : whole.subarray(3, -3);
    return { whole, view };
  }

  call(step, view) {
    const { name, encoding, flag, mode, bigint, recursive, force, withFileTypes } = step;
    const file = this.files[step.file];
    if (name === 'open') return this.api.open(this.path(step.path), flag, mode);
    if (name === 'rename') return this.api.rename(this.path(step.path), this.path(step.to));
    if (name === 'copyFile') return this.api.copyFile(this.path(step.path), this.path(step.to), mode);
    if (name === 'symlink') return this.api.symlink(step.target, this.path(step.path));
    if (name === 'unlink') return this.api.unlink(this.path(step.path));
    if (name === 'access') return this.api.access(this.path(step.path), mode);
    if (name === 'chmod') return this.api.chmod(this.path(step.path), 0o700 | mode);
    if (name === 'utimes') return this.api.utimes(this.path(step.path), step.time, step.time);
    if (name === 'writeFile' || name === 'appendFile') {
      return this.api[name](this.path(step.path), view ?? step.text, { encoding, flag });
    }
    if (step.path) {
      const given = Object.entries({ encoding, mode, bigint, recursive, force, withFileTypes });
      return this.api[name](this.path(step.path), Object.fromEntries(given.filter(([, set]) => set !== undefined)));
    }
    if (name === 'fstat') return file.stat({ bigint });
    if (name === 'truncate') return file.truncate(step.size);
    if (name !== 'read' && name !== 'write') return file[name]();
    if (this.allocated) return file[name](view, bigint && step.position ? BigInt(step.position) : step.position);
    return file[name](view, 0, view.byteLength, step.position).then((done) => done.bytesRead ?? done.bytesWritten);
  }

  async take(step) {
    const { whole, view } = step.memory ? this.memory(step.memory) : {};
    try {
      const result = await this.finish(this.call(step, view), step.linked);
      if (step.name !== 'open') return { value: this.plain(result), memory: whole && digest(whole) };
      this.opened.push((this.files[step.file] = result));
      return {};
    } catch (error) {
      const { name, code, errno, syscall, path, dest } = error;
      return { error: this.plain([error instanceof Error, name, code, errno, syscall, path, dest]) };
    }
  }

  /** Without what differs between the two folders. */
  plain(result) {
    if (Array.isArray(result)) return result.map((item) => this.plain(item));
    if (typeof result === 'string') return result.length > 5000 ? digest(result) : result.replace(this.root, '');
    if (Buffer.isBuffer(result)) return { bytes: digest(result) };
    if (typeof result !== 'object') return result;
    const kind = [result.constructor, result.isFile(), result.isDirectory(), result.isSymbolicLink()];
    if (result instanceof fs.Dirent) return [...kind, this.plain(result.name), this.plain(String(result.parentPath))];
    return [...kind, result.mode, result.nlink, result.isFile() && result.size];
  }

  contents(folder = this.root) {
    return fs.readdirSync(folder).map((name) => {
      const stats = fs.lstatSync(join(folder, name));
      if (stats.isDirectory()) return [name, stats.mode, this.contents(join(folder, name))];
      return [name, stats.mode, stats.isFile() && digest(fs.readFileSync(join(folder, name)))];
    });
  }
}

test.runIf(isPosix)('results, errors and final bytes agree with fs.promises', async () => {
  const at = scratch();
  const io = queue();
  const allocated = io.allocate(3 * MiB);
  const finish = (operation, linked) =>
    run(linked ? io.link(io.nop(), operation).pipe(then(([, it]) => it)) : operation);
  const opening = ['r+', 'a+', 'r'].map((flag, file) => ({ name: 'open', path: { name: 'a' }, flag, file }));
  const agrees = fc.asyncProperty(steps, async (sequence) => {
    const ours = new Side(at('q'), io, finish, allocated);
    const nodes = new Side(at('n'), fs.promises, (promise) => promise);
    try {
      for (const step of [...opening, ...sequence]) {
        expect(await ours.take(step), JSON.stringify(step).slice(0, 300)).toEqual(await nodes.take(step));
      }
      expect(ours.contents()).toEqual(nodes.contents());
    } finally {
      for (const side of [ours, nodes]) {
        for (const file of side.opened) await side.finish(file.close());
        fs.rmSync(side.root, { recursive: true });
      }
    }
  });
  await fc.assert(agrees, { seed: 2300, numRuns: 60, endOnFailure: true });
});
