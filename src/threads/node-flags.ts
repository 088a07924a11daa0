// Node's flags, as they stand in `process.execArgv` and in the variable NODE_OPTIONS.

/** Splits it as Node does: at spaces outside double quotes, inside which a backslash escapes the next character. */
export function splitNodeOptions(text = ''): string[] {
  const unquote = (_: string, quoted: string): string => quoted.replace(/\\([^])/g, '$1');
  const words = text.match(/(?:[^ "]|"(?:[^"\\]|\\[^])*")+/g) ?? [];
  return words.map((word) => word.replace(/"((?:[^"\\]|\\[^])*)"/g, unquote));
}

export function joinNodeOptions(words: readonly string[]): string {
  return words.map((word) => `"${word.replace(/["\\]/g, '\\$&')}"`).join(' ');
}

function nameOf(word: string): string {
  return word.split('=', 1)[0];
}

/** The values of one flag, whether written `--flag=value` or `--flag value`. */
export function valuesOf(flag: string, words: readonly string[]): string[] {
  return words.flatMap((word, index) => {
    if (word === flag) return words.slice(index + 1, index + 2);
    return nameOf(word) === flag ? [word.slice(flag.length + 1)] : [];
  });
}

/** Changes the values of some flags, however those are written. */
export function mapValues(
  flags: readonly string[],
  words: readonly string[],
  change: (value: string) => string,
): string[] {
  return words.map((word, index) => {
    if (flags.includes(words[index - 1])) return change(word);
    const name = nameOf(word);
    return name !== word && flags.includes(name) ? `${name}=${change(word.slice(name.length + 1))}` : word;
  });
}

/** Leaves out each flag whose name passes the test, with its value. */
export function withoutFlags(words: readonly string[], isUnwanted: (name: string) => boolean): string[] {
  let isKept = true;
  return words.filter((word) => (word.startsWith('-') ? (isKept = !isUnwanted(nameOf(word))) : isKept));
}

/** Leaves out each flag that `text` names, with its value. */
export function withoutFlagsIn(text: string, words: readonly string[]): string[] {
  const named = new Set(text.split(/[\s,]+/).map(nameOf));
  return withoutFlags(words, (name) => named.has(name));
}
