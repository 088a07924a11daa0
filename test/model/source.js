// Loads files of src afresh, so that each modelled thread has module state of its own and a test can plant a bug.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { transformSync } from 'esbuild';

const GLOBALS = ['Promise', 'setInterval', 'clearInterval'];
const compiled = new Map();
const realAtomics = Atomics;

function compile(text) {
  if (!compiled.has(text)) {
    // esbuild waits for its own thread through Atomics, and a file may be first needed in the middle of a replay.
    const modelled = globalThis.Atomics;
    globalThis.Atomics = realAtomics;
    const { code } = transformSync(text, { loader: 'ts', format: 'cjs', target: 'node20' });
    globalThis.Atomics = modelled;
    compiled.set(text, new Function('module', 'require', ...GLOBALS, code));
  }
  return compiled.get(text);
}

const read = (file) => readFileSync(new URL(`../../src/${file}.ts`, import.meta.url), 'utf8');

export class Source {
  #texts = new Map();

  /** Each edit is `[file, text, replacement]`, and the text must occur exactly once. */
  constructor(edits = []) {
    for (const [file, from, to] of edits) {
      const parts = this.#text(file).split(from);
      if (parts.length !== 2)
        throw new Error(`src/${file}.ts no longer has exactly one "${from}". Plant the bug anew.`);
      this.#texts.set(file, parts.join(to));
    }
  }

  /** `modules` holds what is loaded so far, by file, and may start with stand-ins. */
  load(file, modules = {}, globals = globalThis) {
    if (file in modules) return modules[file];
    const module = {};
    const require = (path) => this.load(posix.join(file, '..', path.replace(/\.js$/, '')), modules, globals);
    compile(this.#text(file))(module, require, ...GLOBALS.map((name) => globals[name]));
    return (modules[file] = module.exports);
  }

  #text(file) {
    if (!this.#texts.has(file)) this.#texts.set(file, read(file));
    return this.#texts.get(file);
  }
}

/** The real driver/sources.ts for one modelled thread, over an event loop with no clock, spinning or heartbeat. */
export function startDriver(source, thread, doorbell, standIns = {}) {
  const jobs = [];
  const later = (job) => void jobs.push(job);
  const modules = {
    'driver/context': { outsideContext: (action, argument) => action(argument) },
    'driver/host': { afterTurn: later, countCores: () => Infinity, hostFunction: () => undefined },
    'driver/host-timer': { setHostInterval: () => () => {} },
    // The modelled threads all run on this one, and must not share a driver.
    'driver/per-thread': { perThread: (_, make) => make() },
    'driver/slice': { isThreadSpent: () => true },
    'driver/linger': {
      Linger: class {
        spin = () => false;
      },
    },
    ...standIns,
  };
  const Promise = { resolve: (value) => (value?.then ? value : { then: later }) };
  const load = (file) => source.load(file, modules, { Promise });
  const sources = load('driver/sources');
  sources.adoptDoorbell(doorbell);
  return {
    load,
    sources,
    /** As under `run`. */
    eventLoop(isDone) {
      while (!isDone()) (jobs.shift() ?? thread.nextWakeUp)();
    },
    /** As under `syncWait`. */
    blocked(isDone) {
      while (!isDone()) if (!sources.pollSources()) sources.waitForSources(Infinity);
    },
  };
}
