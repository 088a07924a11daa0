// On Windows, `npm` and the tools in `node_modules/.bin` are batch files, which only `cmd.exe` can run.
//
// The tests hold the command line to the one that cross-spawn makes. That package cannot be imported here: it is CommonJS,
// which users' bundlers would fail on for every system, and it changes the working directory while it looks for a file.
import type { ProgramPlan } from '../children/command-plan.js';
import { windowsProgram } from '../variables.js';

/** No start-up commands; extensions on, which the quoting of `%` needs; `!` as plain text; then run the rest, and exit. */
const SWITCHES = ['/d', '/e:on', '/v:off', '/s', '/c'];

/** A `%` expands even inside quotes. What follows it here expands to nothing, and so leaves no name after it. */
function withPlainPercents(text: string): string {
  return text.replaceAll('%', '%%cd:~,%');
}

/**
 * A batch file has `cmd.exe` read its arguments a second time. Quotes hold through both readings, so long as they stay
 * paired. The program at the end takes backslashes for escapes only where a quote follows them.
 */
function quote(text: string): string {
  const escaped = `${text}"`.replace(/(\\+)("?)/g, (all, slashes: string, end: string) => (end ? slashes + all : all));
  return `"${withPlainPercents(escaped.slice(0, -1).replaceAll('"', '""'))}"`;
}

export function throughCmd(caller: string, file: string, args: readonly string[]): ProgramPlan {
  const broken = args.findIndex((text) => /[\r\n]/.test(text));
  if (broken >= 0) {
    throw new TypeError(
      `${caller}: args[${broken}] holds a line break, which cannot be passed to ${file}, a batch file. Pass such data as input.`,
    );
  }
  const line = [`"${withPlainPercents(file)}"`, ...args.map(quote)].join(' ');
  return { words: [windowsProgram('cmd.exe'), ...SWITCHES, `"${line}"`], isQuoted: true };
}
