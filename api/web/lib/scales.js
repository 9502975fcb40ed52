// Colours that readers with any common colour-vision deficiency can order and tell apart:
// Cynthia Brewer's YlGnBu and RdBu (colorbrewer2.org), and Okabe and Ito's palette for lines.

const SEQUENTIAL = ["#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58"];
const DIVERGING = ["#b2182b", "#d6604d", "#f4a582", "#fddbc7", "#f7f7f7", "#d1e5f0", "#92c5de", "#4393c3", "#2166ac"];
export const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
export const INK = "#1b2733";
export const LIMIT = "#b2182b";
export const NO_VALUE = "#a9b1ba";

const OUTLIER = 3; // times the size of all but the largest few
const ROUNDING = 1e-9;

/**
 * Diverging about zero if asked for, or if both signs matter; otherwise darker for larger in size.
 * Up to a share `outliers` of the values may lie beyond the ends, so that a few do not bleach the rest.
 */
export function scaleFor(values, { diverging = false, outliers = 0, fromZero = false } = {}) {
  const known = Float64Array.from(values.filter((value) => value != null)).sort();
  const [least, most] = known.length ? [known[0], known.at(-1)] : [0, 0];
  const largest = Math.max(-least, most);
  const usual = known.map(Math.abs).sort().at(-1 - Math.floor(outliers * known.length));
  const bound = (usual > ROUNDING && largest > OUTLIER * usual ? usual : largest) || 1;
  const scale = (stops, low, high) => new Scale(stops, low, high, least < low, most > high);
  if (diverging || Math.min(-least, most) > 0.1 * bound) return scale(DIVERGING, -bound, bound);
  const reachesZero = fromZero || bound < largest || most - least <= ROUNDING * largest;
  if (-least > most) return scale(SEQUENTIAL.toReversed(), -bound, reachesZero ? Math.max(most, 0) : most);
  return scale(SEQUENTIAL, reachesZero ? Math.min(least, 0) : least, bound);
}

/** Red below `zero` and blue above it, for deviations from it. A half that they hardly reach is left out. */
export function signedScale(deviations, zero, outliers) {
  const { low, high, clipsLow, clipsHigh } = scaleFor(deviations, { diverging: true, outliers });
  if (deviations.some((value) => value > 0.1 * high)) return new Scale(DIVERGING, zero + low, zero + high, clipsLow, clipsHigh);
  return new Scale(DIVERGING.slice(0, 5), zero + low, zero, clipsLow, deviations.some((value) => value > 0.01 * high));
}

class Scale {
  constructor(stops, low, high, clipsLow, clipsHigh) {
    Object.assign(this, { stops, low, high, clipsLow, clipsHigh });
    this.channels = stops.map((stop) => [1, 3, 5].map((at) => parseInt(stop.slice(at, at + 2), 16)));
  }

  colour(value) {
    if (value == null) return NO_VALUE;
    const last = this.stops.length - 1;
    const position = Math.min(Math.max((value - this.low) / (this.high - this.low), 0), 1) * last;
    const below = Math.min(Math.floor(position), last - 1);
    const [from, to] = this.channels.slice(below, below + 2);
    return `rgb(${from.map((level, k) => Math.round(level + (to[k] - level) * (position - below)))})`;
  }
}
