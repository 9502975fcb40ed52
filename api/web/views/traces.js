// Frequency over time at chosen places, one card for each method, all on the same scale.

import { call, Refusal } from "../lib/api.js";
import { button, card, h } from "../lib/dom.js";
import { figure, fixed } from "../lib/format.js";
import { placeName, placesOf, selectionOf } from "../lib/grid.js";
import { axis, chart, difference, lineStyle, plain, timeAxis, timeSeries } from "../lib/plots.js";
import { INK } from "../lib/scales.js";
import { exportButtons } from "../parts/exports.js";
import { basis, problemBox, resultNotices } from "../parts/messages.js";
import { hasBranches, METHODS } from "../parts/methods.js";
import { table } from "../parts/table.js";

const ROCOF_WINDOW_S = 0.5;

/** `upload(route, options)` makes a request with the chosen file. */
export async function traces(grid, upload, { places, methods, fromCentre, letConvertersFollow }, signal) {
  if (!methods.length) return h("p.muted", {}, "Tick a method to see its traces.");
  const estimate = async (name) => {
    const method = METHODS[name];
    const selection = selectionOf(places.filter(({ kind }) => kind === "bus" || hasBranches(method)));
    const options = { ...selection, ...method.options };
    const withSummary = upload("estimates", { ...options, include: ["coi", "summary"], rocof_window_s: ROCOF_WINDOW_S });
    // With a summary, a CSV download would hold that in place of the series.
    const request = upload("estimates", { ...options, include: ["coi"] });
    try {
      const reply = await call(withSummary, signal);
      return { name, request, reply, series: seriesOf(reply, fromCentre) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { name, error };
    }
  };
  const runs = await Promise.all(methods.map(estimate));
  const lacksConverters = ({ faults }) =>
    faults.every(({ code, id }) => code === "missing_signal" && grid.source.get(id)?.kind === "grid_following");
  if (runs.every(({ error }) => error && error.message === runs[0].error.message && !lacksConverters(error))) {
    throw runs[0].error;
  }
  const all = runs.flatMap(({ series }) => series ?? []);
  const title = fromCentre ? "From the centre of inertia, mHz" : "Frequency deviation, mHz";
  const axes = {
    buses: axis(title, { range: rangeOf(all.flatMap(({ buses, centre }) => [...buses, centre])) }),
    branches: axis(title, { range: rangeOf(all.flatMap(({ branches }) => branches)) }),
  };
  const methodCard = async ({ name, request, reply, series, error }) => {
    const { label, basis: assumed } = METHODS[name];
    if (error) {
      const follow = lacksConverters(error) && button("Let converters follow their terminal", () => letConvertersFollow(name));
      return card(label, null, problemBox(error), follow);
    }
    const busesOnly = !hasBranches(METHODS[name]) && places.some(({ kind }) => kind === "branch") && "It has no branches.";
    const content = [await charts(label, reply, series, axes), summaryTable(reply), resultNotices(grid, reply.warnings)];
    return card(label, exportButtons(request, "estimates"), content, basis(assumed, busesOnly));
  };
  return h("div.columns", {}, await Promise.all(runs.map(methodCard)));
}

function seriesOf({ buses, branches, coi_frequency_deviation_hz: centre }, fromCentre) {
  const shift = (values) => (fromCentre ? difference(values, centre) : values);
  return {
    buses: buses.frequency_deviation_hz.map(shift),
    branches: branches.frequency_deviation_hz.map(shift),
    centre: shift(centre),
  };
}

/** In mHz, with a margin. */
function rangeOf(series) {
  let [low, high] = [0, 0];
  for (const values of series) for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const margin = 0.05 * (high - low) || 0.001;
  return [1000 * (low - margin), 1000 * (high + margin)];
}

function charts(label, reply, { buses, branches, centre }, axes) {
  const names = placesOf(reply).map((place) => plain(placeName(place)));
  const lines = [...buses, ...branches].map((hertz, row) => timeSeries(names[row], reply.time_s, hertz, lineStyle(row)));
  const centreLine = timeSeries("Centre of inertia", reply.time_s, centre, { color: INK, dash: "dot", width: 2 });
  // Plotly writes a zoomed range into the axis that it was given.
  const draw = (what, data) =>
    chart(`${label}: ${what}`, data, { height: 300, showlegend: true, xaxis: timeAxis(reply), yaxis: structuredClone(axes[what]) });
  return Promise.all([
    draw("buses", [...lines.slice(0, buses.length), centreLine]),
    branches.length > 0 && draw("branches", lines.slice(buses.length)),
  ]);
}

function summaryTable(reply) {
  const places = placesOf(reply);
  const joined = (key) => [...reply.buses.summary[key], ...reply.branches.summary[key]];
  const [nadir, when, rocof] = ["nadir_deviation_hz", "nadir_time_s", "largest_rocof_hz_s"].map(joined);
  const columns = [
    { title: "Place", cell: (row) => placeName(places[row]) },
    { title: "Nadir", unit: "mHz", cell: (row) => figure(nadir[row] && 1000 * nadir[row], 4) },
    { title: "At", unit: "s", cell: (row) => fixed(when[row], 2) },
    { title: `RoCoF over ${ROCOF_WINDOW_S} s`, unit: "Hz/s", cell: (row) => figure(rocof[row]) },
  ];
  return places.length > 0 && table("Nadir and RoCoF", columns, [...places.keys()]);
}
