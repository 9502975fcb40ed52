// What the results of each kind of study show.

import { capital, eventName, figure, hertz } from "../lib/format.js";
import { rocofBasis } from "../parts/methods.js";

const cause = (event) => event && capital(eventName(event));

export function layoutOf(grid, { response, rocof }, summary) {
  if (response) return responseLayout(grid, response, summary);
  return rocof ? rocofLayout(grid, rocof, summary) : coefficientLayout(summary);
}

function responseLayout(grid, { rocof_window_s }, summary) {
  const initial = rocofLayout(grid, {}, summary);
  const nadir = { title: "Nadir", unit: "Hz", cell: (each) => hertz(grid, each.nadir_deviation_hz) };
  return {
    ...initial,
    basis: `RoCoF is taken over ${rocof_window_s} s. An event without a result is not ranked here, and may be worse.`,
    axisTitle: `RoCoF over ${rocof_window_s} s, Hz/s`,
    extremes: [...initial.extremes, ["Deepest nadir", summary.worst_nadir, "nadir_deviation_hz", "Hz"]],
    columns: initial.columns.toSpliced(-1, 0, nadir),
    busColumns: [...initial.busColumns, nadir, { title: "In hour", cell: (bus) => bus.nadir_scenario }],
  };
}

function rocofLayout(grid, { converter_step }, summary) {
  return {
    basis: `${rocofBasis(converter_step)} An event without a result is not ranked, and may be worse.`,
    axisTitle: "Initial RoCoF, Hz/s",
    series: [["Worst bus", "worst_rocof_hz_s"], ["Centre of inertia", "coi_rocof_hz_s"]],
    extremes: [
      ["Worst bus RoCoF", summary.worst_rocof, "worst_rocof_hz_s", "Hz/s"],
      ["Worst at the centre of inertia", summary.worst_coi_rocof, "coi_rocof_hz_s", "Hz/s"],
    ],
    columns: [
      { title: "Worst event", cell: (scenario) => cause(scenario.worst_event) },
      { title: "Worst bus", cell: (scenario) => grid.busName(scenario.worst_bus) },
      { title: "RoCoF there", unit: "Hz/s", cell: (scenario) => figure(scenario.worst_rocof_hz_s) },
      { title: "Centre of inertia", unit: "Hz/s", cell: (scenario) => figure(scenario.coi_rocof_hz_s) },
      { title: "Events without a result", numeric: true, cell: (scenario) => scenario.failed_event_count },
    ],
    busColumns: [
      { title: "Event", cell: (bus) => cause(bus.event) },
      { title: "RoCoF", unit: "Hz/s", cell: (bus) => figure(bus.rocof_hz_s) },
    ],
  };
}

function coefficientLayout(summary) {
  return {
    basis: "Grid-following converters take their terminal's frequency. Hours are ranked by what sparsifying dropped.",
    axisTitle: "Error bound, Hz per Hz",
    series: [["Error bound", "max_error_bound"]],
    extremes: [["Largest error bound", summary.largest_error_bound, "max_error_bound", "Hz per Hz"]],
    columns: [{ title: "Error bound", unit: "Hz per Hz", cell: (scenario) => figure(scenario.max_error_bound) }],
    busColumns: [
      { title: "Machine", cell: (bus) => bus.generator },
      { title: "Largest coefficient", unit: "Hz per Hz", cell: (bus) => figure(bus.coefficient) },
    ],
  };
}
