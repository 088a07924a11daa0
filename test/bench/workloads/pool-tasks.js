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
