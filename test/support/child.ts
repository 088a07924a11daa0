// Runs code in a real child process: the only place to see a process exit by itself, block, or crash.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { root } from './entry-points.js';

export interface ChildOptions {
  args?: string[];
  /** Flags for Node itself, such as `--expose-gc`. */
  nodeArgs?: string[];
  /** The checkout by default. */
  cwd?: string;
  /** Added to this process's environment; `undefined` removes a variable. */
  env?: NodeJS.ProcessEnv;
  /** Milliseconds after which the child is killed and the promise rejects. 20 s by default. */
  timeout?: number;
  /** How to decode the output; `latin1` keeps every byte. */
  encoding?: BufferEncoding;
}

export interface ChildResult {
  stdout: string;
  stderr: string;
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** Runs a program, with no shell. Any exit code resolves; outliving the time limit rejects. */
export async function runCommand(command: string, args: string[], options: ChildOptions = {}): Promise<ChildResult> {
  const { cwd = root, env, timeout = 20_000, encoding = 'utf8' } = options;
  const variables = { ...process.env, FORCE_COLOR: undefined, ...env };
  const child = spawn(command, args, { cwd, env: variables, stdio: ['ignore', 'pipe', 'pipe'] });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding(encoding).on('data', (text) => (stdout += text));
  child.stderr.setEncoding(encoding).on('data', (text) => (stderr += text));
  try {
    const [code, signal] = await once(child, 'close', { signal: AbortSignal.timeout(timeout) });
    return { stdout, stderr, code, signal };
  } catch (cause) {
    if ((cause as Error).name !== 'AbortError') throw cause;
    child.kill('SIGKILL');
    const commandLine = [command, ...args].join(' ');
    throw new Error(`${commandLine} did not exit within ${timeout} ms\nstdout: ${stdout}\nstderr: ${stderr}`, {
      cause,
    });
  }
}

/** Runs a JavaScript file with Node. Inside the checkout it can import 'senders', which is then dist. */
export function runScript(file: string | URL, options: ChildOptions = {}): Promise<ChildResult> {
  const { nodeArgs = [], args = [] } = options;
  const path = file instanceof URL ? fileURLToPath(file) : file;
  return runCommand(process.execPath, [...nodeArgs, path, ...args], options);
}

/** Makes an empty, git-ignored folder inside the checkout, where 'senders' resolves. The caller removes it. */
export function makeScratchFolder(prefix: string): string {
  mkdirSync(join(root, 'temp'), { recursive: true });
  return mkdtempSync(join(root, 'temp', `${prefix}-`));
}

/**
 * Runs source text as an ES module. It is a real file rather than `--eval`, whose flags workers would inherit.
 * `files` are written beside it, by name, and `inItsFolder` makes that the working directory.
 */
export async function runSource(
  source: string,
  options: ChildOptions & { files?: Record<string, string>; inItsFolder?: boolean } = {},
): Promise<ChildResult> {
  const folder = makeScratchFolder('child');
  try {
    for (const [name, text] of Object.entries({ ...options.files, 'main.js': source })) {
      writeFileSync(join(folder, name), text);
    }
    return await runScript(join(folder, 'main.js'), options.inItsFolder ? { ...options, cwd: folder } : options);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
