export const double = (n) => n * 2;

export const price = ({ id, name, quantity, tags }) => ({ id, total: quantity * 2, label: name, count: tags.length });

/** A fixed amount of arithmetic, whatever else the machine is doing. */
export function churn(rounds) {
  let state = 1;
  for (let round = 0; round < rounds; round++) state = ((Math.imul(state, 48271) ^ (state >>> 7)) + round) | 0;
  return state;
}

export const echo = (value) => value;

export function fillCell(index, cells) {
  cells[index] = churn(20_000 + (index % 2000));
}

// A peer gets a chunk of items in each task, as its users would write it.
export const doubleAll = (items) => items.map(double);
export const churnAll = (items) => items.map(churn);

/** One step of a ring of cells, each of which takes the mean of its neighbours. */
export function smooth(begin, end, { from, to }) {
  const { length } = from;
  for (let at = begin; at < end; at++) to[at] = (from[(at + length - 1) % length] + from[(at + 1) % length]) / 2;
}

export function countValues(begin, end, bytes) {
  const counts = new Uint32Array(256);
  for (let at = begin; at < end; at++) counts[bytes[at]]++;
  return counts;
}

export const countValuesIn = ({ begin, end, bytes }) => countValues(begin, end, bytes);
