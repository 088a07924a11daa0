// `JSON.parse` takes any depth, and spends seconds on megabytes of brackets. Text from outside is measured first.

/** Far more than a caller ever writes. */
const DEEPEST = 256;
const MOST_VALUES = 65_536;

const MARKS = /["[\]{},]/g;

/** The index after the string that opens at `start`. */
function endOfString(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let before = quote - 1;
    while (text[before] === '\\') before--;
    const isEscaped = (quote - before) % 2 === 0;
    if (!isEscaped) return quote + 1;
  }
  return text.length;
}

function checkShape(text: string): void {
  let depth = 0;
  let values = 0;
  MARKS.lastIndex = 0;
  while (MARKS.test(text)) {
    const mark = text[MARKS.lastIndex - 1];
    if (mark === '"') MARKS.lastIndex = endOfString(text, MARKS.lastIndex - 1);
    else if (mark === '[' || mark === '{') depth++;
    else if (mark !== ',') depth--;
    if (depth > DEEPEST) throw new RangeError(`Its JSON is nested too deeply: the limit is ${DEEPEST} levels`);
    if (++values > MOST_VALUES)
      throw new RangeError(`Its JSON has too many parts: the limit is ${MOST_VALUES} strings, commas and brackets`);
  }
}

export function parseBounded(text: string): unknown {
  // Shorter text cannot exceed either limit.
  if (text.length > DEEPEST) checkShape(text);
  return JSON.parse(text);
}
