// One bar for each target: how many times as good as the peer we are, on a logarithmic scale.
const ROW = 20;
const LABELS = 470;
const PER_DOUBLING = 42;
const [LEAST, MOST] = [0.25, 256];
const TOP = 44;

const escape = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const x = (ratio) => Math.round(LABELS + PER_DOUBLING * Math.log2(Math.min(Math.max(ratio, LEAST), MOST) / LEAST));

function drawRow({ name, peer, ratio, times, holds }, index) {
  const y = TOP + index * ROW;
  const [left, right] = [x(Math.min(ratio, 1)), x(Math.max(ratio, 1))];
  return [
    `<text x="${LABELS - 8}" y="${y + 12}" text-anchor="end">${escape(`${name} / ${peer}`)}</text>`,
    `<rect x="${left}" y="${y + 2}" width="${Math.max(right - left, 1)}" height="13" fill="${holds ? '#3572a5' : '#d9822b'}"/>`,
    `<path d="M${x(times)} ${y}v17" stroke="#000" stroke-width="2"/>`,
    `<text x="${Math.max(right, x(times)) + 6}" y="${y + 12}">${Number(ratio.toPrecision(3))}</text>`,
  ].join('');
}

export function drawChart(results) {
  const rows = results.flatMap(({ name, verdicts }) => verdicts.map((verdict) => ({ name, ...verdict })));
  const [width, height] = [x(MOST) + 50, TOP + rows.length * ROW + 10];
  const grid = [0.25, 1, 4, 16, 64, 256].map(
    (ratio) =>
      `<path d="M${x(ratio)} ${TOP - 2}V${height - 8}" stroke="#ccc"/><text x="${x(ratio)}" y="${TOP - 7}" text-anchor="middle">${ratio}</text>`,
  );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    `<text x="${width - 12}" y="16" text-anchor="end">Times as good as the peer. The black mark is the target, and an orange bar misses it.</text>`,
    ...grid,
    ...rows.map(drawRow),
    '</svg>\n',
  ].join('\n');
}
