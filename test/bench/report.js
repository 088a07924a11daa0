function quantile(sorted, share) {
  return sorted[Math.round((sorted.length - 1) * share)];
}

/** For each measure in the samples: its median and its quartiles. */
export function summarise(samples) {
  return Object.fromEntries(
    Object.keys(samples[0]).map((measure) => {
      const sorted = samples.map((sample) => sample[measure]).sort((a, b) => a - b);
      return [measure, { median: quantile(sorted, 0.5), low: quantile(sorted, 0.25), high: quantile(sorted, 0.75) }];
    }),
  );
}

/** A target says that the best of `peers`, or else a fixed `limit`, is at least `times` our figure. */
export function judge({ targets }, figures) {
  const median = (name) => figures[name].value.median;
  return targets.map(({ ours = 'senders', peers, limit, times = 1 }) => {
    const best = peers?.toSorted((a, b) => median(a) - median(b))[0];
    const ratio = (limit ?? median(best)) / median(ours);
    return { ours, peer: best ?? 'the limit', ratio, times, holds: ratio >= times };
  });
}

/** Nanoseconds, unless `unit` is `B`. */
export function format(value, unit) {
  const names = unit === 'B' ? ['B', 'kB', 'MB'] : ['ns', 'µs', 'ms'];
  const step = value < 1e3 ? 0 : value < 1e6 ? 1 : 2;
  return `${Number((value / 1e3 ** step).toPrecision(3))} ${names[step]}`;
}

export function printWorkload({ name, per, unit, figures, verdicts }) {
  console.log(`\n${name}, for each ${per}`);
  for (const [contender, { value, cpu, delay }] of Object.entries(figures)) {
    const columns = [
      contender.padEnd(34),
      format(value.median, unit).padStart(8),
      `[${format(value.low, unit)} to ${format(value.high, unit)}]`.padEnd(22),
      cpu ? `CPU ${format(cpu.median)}`.padEnd(12) : '',
      delay ? `event-loop delay, p99: ${format(delay.median)}` : '',
    ];
    console.log(`  ${columns.join(' ').trimEnd()}`);
  }
  for (const { ours, peer, ratio, times, holds } of verdicts) {
    console.log(
      `  ${holds ? 'holds ' : 'MISSED'}  ${ours}: ${ratio.toFixed(2)} times as good as ${peer}; the target is ${times}`,
    );
  }
}

export function printGrowth({ name, time, memory }) {
  const change = (figures, unit) =>
    `${format(figures[1].value.median, unit)} -> ${format(figures[10].value.median, unit)}`;
  console.log(`${name.padEnd(48)} ${(time ? change(time) : '').padEnd(22)} ${change(memory, 'B')}`);
}
