// What the observer makes of a record: measured and estimated buses, each with its error band.

import { call } from "../lib/api.js";
import { button, card, field, fill, h } from "../lib/dom.js";
import { count, figure, hertz } from "../lib/format.js";
import { axis, chart, plain, timeAxis } from "../lib/plots.js";
import { INK, LINE_COLOURS } from "../lib/scales.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { NetworkCanvas } from "../parts/network-canvas.js";
import { busItems, Picker } from "../parts/picker.js";
import { topTable } from "../parts/table.js";

const MOST_BUSES = 300; // each is two series in the reply
const BAND = 2; // standard errors
const [BLUE, ORANGE] = LINE_COLOURS;

export class Observed {
  #outlet = new Outlet();
  element = this.#outlet.element;

  constructor(grid) {
    this.grid = grid;
  }

  /** Results must not outlive the map and options that gave them. */
  clear() {
    this.#outlet.set();
  }

  /** `wanted` lists buses to show, the last of each kind in front. */
  show(signals, options, wanted = []) {
    const { grid } = this;
    const measured = measuredBuses(grid, options.channel_map);
    const every = Math.ceil(grid.buses.length / MOST_BUSES);
    const spread = grid.buses.filter(({ index }) => index % every === 0).map(({ id }) => id);
    const upload = (route, more) => ({ path: `${grid.path}/${route}/upload`, files: { signals }, options: { ...options, ...more } });
    const buses = every === 1 ? "all" : [...new Set([...wanted, ...measured, ...spread])];
    const task = async (signal) => {
      const reply = await call(upload("estimates", { buses, include: ["summary"] }), signal);
      // The PMUs' own frequencies. A record of currents or of generators alone has none.
      const raw = await call(upload("comparisons", { methods: ["observer"], include: ["series"] }), signal).catch((error) => {
        if (error.faults?.[0].code !== "nothing_measured") throw error;
      });
      const askFor = (...ids) => this.show(signals, options, [...wanted, ...ids]);
      return resultCards(grid, { reply, raw, measured, wanted, askFor, request: upload("estimates", { buses }) });
    };
    this.#outlet.show(task, "Estimating the frequency at every bus");
  }
}

function measuredBuses(grid, map) {
  const busOf = ({ element, id }) => (element === "bus" ? id : element === "generator" && grid.source.get(id)?.bus);
  return new Set(map.map(busOf).filter((id) => grid.bus.has(id)));
}

function resultCards(grid, { reply, raw, measured, wanted, askFor, request }) {
  const { ids, standard_error_hz, summary } = reply.buses;
  const rows = new Map(ids.map((id, row) => [id, row]));
  const errors = standard_error_hz.map((series) => 1000 * median(series) || null);
  const leastSure = [...ids.keys()].sort((one, other) => errors[other] - errors[one]);
  const canvas = new NetworkCanvas(grid, (place) => choose(grid.busOf(place).id));
  const panels = [true, false].map((isMeasured) => ({ isMeasured, title: h("h3"), outlet: new Outlet() }));
  const choose = (id) => {
    if (!rows.has(id)) return askFor(...panels.flatMap((panel) => panel.id ?? []), id);
    const panel = Object.assign(panels.find(({ isMeasured }) => isMeasured === measured.has(id)), { id });
    const label = panel.isMeasured ? "Measured bus" : "Estimated bus";
    fill(panel.title, `${label}: ${grid.busName(id)}`);
    panel.outlet.show(() => bandChart(grid, label, reply, rows.get(id), raw), "Drawing");
    canvas.select({ kind: "bus", id });
  };
  const first = [true, false].map((kind) => ids[leastSure.find((row) => measured.has(ids[row]) === kind)]);
  for (const id of [...first, ...wanted]) if (id != null) choose(id);
  const values = grid.buses.map(({ id }) => errors[rows.get(id)] ?? null);
  const marked = [...measured].map((id) => grid.bus.get(id));
  canvas.colour({ title: "Standard error", unit: "mHz", values, marked, markedAs: "PMU" });
  canvas.show(grid.buses);

  const find = new Picker(busItems(grid), ({ id }) => choose(id), { placeholder: "id or name" });
  const map = h("div.stack", {}, h("div.toolbar", {}, field("Show bus", find.element)), canvas.element, canvas.controls);
  const columns = [
    { title: "Bus", cell: (row) => button(grid.busName(ids[row]), () => choose(ids[row]), "link.word") },
    { title: "Frequency is", cell: (row) => (measured.has(ids[row]) ? "measured" : "estimated") },
    { title: "Nadir", unit: "Hz", cell: (row) => hertz(grid, summary.nadir_deviation_hz[row]) },
    { title: "RoCoF over 0.5 s", unit: "Hz/s", cell: (row) => figure(summary.largest_rocof_hz_s[row]) },
    { title: "Standard error", unit: "mHz", cell: (row) => figure(errors[row], 2) },
  ];
  const some = ids.length < grid.buses.length && `${count(ids.length)} of ${count(grid.buses.length)} buses are shown; choose any other to add it.`;
  const estimates = card(
    "Measured and estimated",
    exportButtons(request, "estimates"),
    h("div.columns", {}, map, h("div.stack", {}, panels.map(({ title, outlet }) => [title, outlet.element]))),
    basis(`A band spans ${BAND} standard errors either way. The map and the table give the median over time.`, some),
    resultNotices(grid, reply.warnings),
  );
  estimates.classList.add("replay");
  return [estimates, card("Buses, the least certain first", null, topTable("Buses", columns, leastSure))];
}

function median(values) {
  const known = Float64Array.from(values.filter((value) => value != null)).sort();
  return known[Math.floor(known.length / 2)];
}

function bandChart(grid, label, reply, row, raw) {
  const [id, values, errors] = ["ids", "frequency_deviation_hz", "standard_error_hz"].map((key) => reply.buses[key][row]);
  const millihertz = (series, shift = () => 0) => series.map((value, k) => (value == null ? null : 1000 * (value + shift(k))));
  const line = { type: "scatter", mode: "lines", x: reply.time_s, hovertemplate: `%{y:.4g} mHz at %{x:.4g} s<extra>${plain(id)}</extra>` };
  const edge = (sign) => ({ ...line, y: millihertz(values, (k) => sign * BAND * errors[k]), line: { width: 0 } });
  const own = raw?.buses.measured_deviation_hz[raw.buses.ids.indexOf(id)];
  const colour = label.startsWith("Measured") ? BLUE : ORANGE;
  const data = [
    { ...edge(-1), name: "Lower edge", showlegend: false },
    { ...edge(1), name: "Error band", fill: "tonexty", fillcolor: `${colour}44` },
    { ...line, name: "Estimate", y: millihertz(values), line: { color: colour, width: 1.4 } },
    own && { ...line, name: "PMU", mode: "markers", x: raw.time_s, y: millihertz(own), marker: { color: INK, size: 2.5 } },
  ];
  const yaxis = axis(`From ${grid.network.nominal_frequency_hz} Hz, mHz`);
  return chart(label, data.filter(Boolean), { height: 230, xaxis: timeAxis(reply), yaxis });
}
