// Options that `fs.promises` has gained in minor releases of Node. Where the running one ignores them, so does the queue.

// It is looked up, because an import would give a test's mock of it.
const fs = process.getBuiltinModule('node:fs');

type Method = 'stat' | 'lstat' | 'readFile';

const answers = /* @__PURE__ */ new Map<string, boolean>();

/**
 * Whether this runtime's method reads the option. It is asked with a path that names no file, since version numbers
 * would miss backports and other runtimes. Node reads its options before the call returns.
 */
export function nodeReads(method: Method, option: string): boolean {
  const key = `${method}.${option}`;
  if (!answers.has(key)) {
    answers.set(key, false);
    const options = Object.defineProperty({}, option, { get: () => void answers.set(key, true) });
    const call: (path: string, options: object) => Promise<unknown> = fs.promises[method];
    call('', options).catch(() => undefined);
  }
  return answers.get(key)!;
}
