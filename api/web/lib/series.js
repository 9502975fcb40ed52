// What a replay asks for, and the series that it works out from the reply.

const RATES_HZ = [60, 20, 10, 4];
const MOST_NUMBERS = 2_000_000;

/** Every bus's series, sampled less often where the reply would be too large for a browser. */
export function replayRequest(grid, event, settings) {
  const fits = (rate) => grid.buses.length * settings.duration_s * rate <= MOST_NUMBERS;
  const sample_rate_hz = Math.min(settings.sample_rate_hz ?? Infinity, RATES_HZ.find(fits) ?? RATES_HZ.at(-1));
  return { ...settings, buses: "all", branches: [], events: [event], include: ["series"], sample_rate_hz };
}

/** The change over the window that ends at a sample, over that window. Before the event, the deviation is 0. */
export function rocofAt(deviation, sample, time, window) {
  if (deviation[sample] == null) return null;
  const start = Math.max(sample - window / (time[1] - time[0]), 0);
  const before = Math.floor(start);
  const earlier = deviation[before] + (start - before) * (deviation[before + 1] - deviation[before]);
  return (deviation[sample] - earlier) / window;
}
