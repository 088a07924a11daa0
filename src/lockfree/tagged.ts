// A 64-bit word that holds a 32-bit value and a 32-bit tag, so that one compare-and-swap changes both. Going through
// a scratch buffer is several times faster than BigInt arithmetic.
const whole = /* @__PURE__ */ new BigInt64Array(1);
const halves = /* @__PURE__ */ (() => new Int32Array(whole.buffer))();

export function tagged(value: number, tag: number): bigint {
  halves[0] = value;
  halves[1] = tag;
  return whole[0];
}

export function valueOf(word: bigint): number {
  whole[0] = word;
  return halves[0];
}

export function tagOf(word: bigint): number {
  whole[0] = word;
  return halves[1];
}
