// Time for a task against the size of its payload, for us and for the best of the peers. Both axes are logarithmic.
const [WIDTH, HEIGHT] = [640, 360];
const [LEFT, RIGHT, TOP, BOTTOM] = [70, 610, 40, 310];
/** In nanoseconds. */
const TIMES = { '1 µs': 1e3, '10 µs': 1e4, '100 µs': 1e5, '1 ms': 1e6, '10 ms': 1e7, '100 ms': 1e8 };

const scale = (least, most, from, to) => (value) =>
  Math.round(from + ((to - from) * Math.log(value / least)) / Math.log(most / least));

function sizeLabel(bytes) {
  const step = Math.floor(Math.log2(bytes) / 10);
  return `${bytes / 1024 ** step} ${['B', 'KiB', 'MiB'][step]}`;
}

export function drawChart(results) {
  const rows = results.filter(({ bytes }) => bytes !== undefined).sort((a, b) => a.bytes - b.bytes);
  if (rows.length < 2) throw new Error('The chart needs the workloads whose names end in "of bytes".');
  const x = scale(rows[0].bytes, rows.at(-1).bytes, LEFT, RIGHT);
  const y = scale(TIMES['1 µs'], TIMES['100 ms'], BOTTOM, TOP);
  const curve = (label, colour, line, contenderOf) => {
    const points = rows.map((row) => [x(row.bytes), y(row.figures[contenderOf(row)].value.median)]);
    return [
      `<polyline points="${points.join(' ')}" fill="none" stroke="${colour}" stroke-width="2"/>`,
      ...points.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="3" fill="${colour}"/>`),
      `<text x="${LEFT + 12}" y="${TOP + 18 * line}" fill="${colour}" font-weight="bold">${label}</text>`,
    ];
  };
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<text x="${LEFT}" y="22">Time for each task that sends a byte array there and back. Lower is better.</text>`,
    ...Object.entries(TIMES).map(
      ([label, time]) =>
        `<path d="M${LEFT} ${y(time)}H${RIGHT}" stroke="#ddd"/><text x="${LEFT - 8}" y="${y(time) + 4}" text-anchor="end">${label}</text>`,
    ),
    ...rows.map(
      ({ bytes }) => `<text x="${x(bytes)}" y="${BOTTOM + 22}" text-anchor="middle">${sizeLabel(bytes)}</text>`,
    ),
    ...curve('Piscina, at its best settings', '#c96a12', 1, ({ verdicts }) => verdicts[0].peer),
    ...curve('senders', '#3572a5', 2, () => 'senders'),
    '</svg>\n',
  ].join('\n');
}
