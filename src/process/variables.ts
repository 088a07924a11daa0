// On Windows, only the main thread's `process.env` knows that `Path` is `PATH`. A copy of it, or a thread's, does not.
import { win32 } from 'node:path';
import { system } from '../util/system.js';

/** How `env` spells the variable `name`, which is given in capitals. Of several spellings, Node passes on the first. */
export function spellingOf(name: string, env: NodeJS.ProcessEnv): string {
  if (!system().foldsVariables) return name;
  const spellings = Object.keys(env).filter((key) => key.toUpperCase() === name);
  return spellings.sort()[0] ?? name;
}

export function variable(name: string, env = process.env): string | undefined {
  return env[spellingOf(name, env)];
}

/** The full path of one of Windows's own programs. By its bare name, a file in the working directory would be found first. */
export function windowsProgram(name: string): string {
  return win32.join(variable('SYSTEMROOT') ?? 'C:\\Windows', 'System32', name);
}
