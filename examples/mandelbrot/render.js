const VIEW = { centre: -0.75, width: 3 };
const MOST_ITERATIONS = 1000;

/** How many steps the point takes to escape, or 0 if it is in the set. */
function escapeTime(real, imaginary) {
  let x = 0;
  let y = 0;
  for (let step = 1; step <= MOST_ITERATIONS; step++) {
    const nextX = x * x - y * y + real;
    y = 2 * x * y + imaginary;
    x = nextX;
    if (x * x + y * y > 4) return step;
  }
  return 0;
}

/** Rows through the set cost hundreds of times more than those beside it, so an even split would leave threads idle. */
export function renderRow(row, { width, height, pixels }) {
  const scale = VIEW.width / width;
  const imaginary = (row + 0.5 - height / 2) * scale;
  for (let column = 0; column < width; column++) {
    const steps = escapeTime(VIEW.centre + (column + 0.5 - width / 2) * scale, imaginary);
    const glow = Math.log1p(steps) / Math.log1p(MOST_ITERATIONS);
    const at = 3 * (row * width + column);
    pixels[at] = 255 * glow ** 2;
    pixels[at + 1] = 255 * glow;
    pixels[at + 2] = 255 * Math.sqrt(glow);
  }
}

/** Has the calling thread compile the code above. */
export function warmUp() {
  renderRow(0, { width: 1000, height: 1, pixels: new Uint8Array(3000) });
}
