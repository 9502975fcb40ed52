// Judging events against limits: {rocof, fall}, in Hz/s and in Hz below nominal. Either may be missing.

/** As shares of the limits. */
export function sharesOf(rocof, nadir, limits) {
  return { rocof: Math.abs(rocof) / limits.rocof || 0, nadir: Math.max(-nadir, 0) / limits.fall || 0 };
}

export const worstShare = (...given) => Math.max(...Object.values(sharesOf(...given)));
export const hasLimit = ({ rocof, fall }) => Boolean(rocof || fall);

const MEASURES = {
  limits: ({ largest_rocof_hz_s, nadir_deviation_hz }, limits) => worstShare(largest_rocof_hz_s, nadir_deviation_hz, limits),
  rocof: (worst) => Math.abs(worst.largest_rocof_hz_s),
  nadir: (worst) => -worst.nadir_deviation_hz,
};

/** The worst first. An event without a result, such as a loss of synchronism, is worse than any with one. */
export function ranked(results, limits, by = "limits") {
  const measure = MEASURES[by === "limits" && !hasLimit(limits) ? "rocof" : by];
  const badness = ({ error, worst }) => (error ? Number.MAX_VALUE : measure(worst, limits) || 0);
  return results.toSorted((one, other) => badness(other) - badness(one));
}

/** `kind` is failed, over, open (not known to be within) or within. */
export function verdictOf({ error, worst, nadir_at_end }, limits) {
  if (error) return { kind: "failed", words: error.code.replaceAll("_", " ") };
  const { rocof, nadir } = sharesOf(worst.largest_rocof_hz_s, worst.nadir_deviation_hz, limits);
  if (rocof > 1 && nadir > 1) return { kind: "over", words: "over both limits" };
  if (rocof > 1 || nadir > 1) return { kind: "over", words: `over ${rocof > 1 ? "RoCoF" : "nadir"} limit` };
  if (nadir_at_end) return { kind: "open", words: "still falling" };
  return { kind: "within", words: hasLimit(limits) ? "within" : "no limit set" };
}
