// What a replay's buses are coloured by. The scale holds for the whole replay, so that frames compare.

import { signedScale } from "../lib/scales.js";
import { rocofAt } from "../lib/series.js";

export const COLOURS = [["frequency", "Frequency"], ["spread", "Difference from the centre"], ["rocof", "RoCoF"]];
const MOST_FOR_BOLD_MARKS = 500; // buses
const OUTLIERS = 0.01;

/** Returns a function from a sample to the colouring of that frame. */
export function replayColours(grid, { result, time, window }, kind) {
  const [rows, centre] = [result.buses.frequency_deviation_hz, result.coi.frequency_deviation_hz];
  const { at, zero = 0, ...legend } = {
    frequency: { title: "Frequency", unit: "Hz", digits: 5, zero: grid.network.nominal_frequency_hz, at: (row, k) => row[k] },
    spread: { title: "Less the centre of inertia", unit: "mHz", at: (row, k) => 1000 * (row[k] - centre[k]) },
    rocof: { title: `RoCoF over ${window} s`, unit: "Hz/s", at: (row, k) => rocofAt(row, k, time, window) },
  }[kind];
  const extremes = rows.flatMap((row) => {
    let [least, most] = [0, 0];
    for (let k = 0; k < row.length; k++) {
      const value = row[k] == null ? 0 : at(row, k);
      if (value < least) least = value;
      if (value > most) most = value;
    }
    return [least, most];
  });
  const scale = signedScale(extremes, zero, OUTLIERS);
  const marked = grid.busOf(result.event);
  const leastRadius = grid.buses.length > MOST_FOR_BOLD_MARKS ? 2 : 4;
  const values = (k) => rows.map((row) => (row[k] == null ? null : zero + at(row, k)));
  return (k) => ({ ...legend, scale, zero, marked, markedAs: "Event", leastRadius, values: values(k) });
}
