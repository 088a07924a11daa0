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

/** A target says that we are at least `times` as fast as the best of `peers`. */
export function judge({ targets }, figures) {
  return targets.map(({ peers, times }) => {
    const [best] = [...peers].sort((a, b) => figures[a].time.median - figures[b].time.median);
    const ratio = figures[best].time.median / figures.senders.time.median;
    return { peer: best, ratio, times, holds: ratio >= times };
  });
}

export function formatTime(nanoseconds) {
  const [scale, unit] = nanoseconds < 1e3 ? [1, 'ns'] : nanoseconds < 1e6 ? [1e3, 'µs'] : [1e6, 'ms'];
  return `${Number((nanoseconds / scale).toPrecision(3))} ${unit}`;
}

export function printWorkload({ name, per, figures, verdicts }) {
  console.log(`\n${name}, for each ${per}`);
  for (const [contender, { time, cpu }] of Object.entries(figures)) {
    const spread = `[${formatTime(time.low)} to ${formatTime(time.high)}]`;
    console.log(
      `  ${contender.padEnd(18)}${formatTime(time.median).padStart(9)}  ${spread.padEnd(24)}CPU ${formatTime(cpu.median)}`,
    );
  }
  for (const { peer, ratio, times, holds } of verdicts) {
    console.log(
      `  ${holds ? 'holds ' : 'MISSED'}  ${ratio.toFixed(2)} times as fast as ${peer}; the target is ${times}`,
    );
  }
}
