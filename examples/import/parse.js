// This runs on a worker thread.

function problemOf(text) {
  // This is what `lines` gives for bytes that it cannot read.
  if (text.includes('\ufffd')) return 'it is not valid UTF-8. Save the file as UTF-8, and write U+FFFD as \\ufffd.';
  try {
    const row = JSON.parse(text);
    return typeof row === 'object' && row !== null && !Array.isArray(row) ? undefined : 'it is not a JSON object.';
  } catch (error) {
    return `${error.message}.`;
  }
}

/**
 * Gives the rows of a batch, without empty lines, up to the first bad line. A row stays text, so that a long number keeps
 * all its digits. A problem is a value and not an error, so that it waits its turn behind the batches before it.
 */
export function parseBatch({ texts, firstLine }) {
  const rows = [];
  for (const [index, line] of texts.entries()) {
    const text = line.trim();
    if (text === '') continue;
    const problem = problemOf(text);
    if (problem !== undefined) return { rows, lastLine: firstLine + index - 1, problem };
    rows.push(text);
  }
  return { rows, lastLine: firstLine + texts.length - 1, problem: undefined };
}
