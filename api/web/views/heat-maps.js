// The coefficient matrix and the three factors whose product it is.

import { call } from "../lib/api.js";
import { card, choice, field, h } from "../lib/dom.js";
import { count, figure, fixed } from "../lib/format.js";
import { selectionOf } from "../lib/grid.js";
import { chart, labelAxis, plain } from "../lib/plots.js";
import { NO_VALUE, scaleFor } from "../lib/scales.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { dividerChoice, hasBranches } from "../parts/methods.js";
import { busItems, Picker } from "../parts/picker.js";
import { table } from "../parts/table.js";

const TRANSFER = { key: "transfer_magnitude", title: "Transfer factor", unit: "pu per pu", about: "|D|: how near the source is, electrically.", isSize: true };
const MAPS = {
  frequency: [
    TRANSFER,
    { key: "amplitude_ratio", title: "Amplitude factor", unit: "pu per pu", about: "The source's amplitude over the observed amplitude.", isSize: true },
    { key: "angle_cosine", title: "Angle factor", unit: "cosine", about: "cos(source angle − observed angle + arg D)." },
    { key: "frequency", title: "Frequency coefficient", unit: "Hz per Hz", about: "The product of the three factors." },
  ],
  amplitude: [
    TRANSFER,
    { key: "angle_sine", title: "Angle factor", unit: "sine", about: "sin(source angle − observed angle + arg D)." },
    { key: "amplitude", title: "Amplitude-rate coefficient", unit: "Hz per pu/s", about: "Their product, over 2π times the observed amplitude." },
  ],
};
const MOST_WRITTEN_COLUMNS = 12;
const ROW_HEIGHT = 21;

export function heatMapsView(grid) {
  const outlet = new Outlet();
  const draw = () => {
    const chosen = divider.chosen();
    kindField.hidden = !hasBranches(chosen);
    const onBranches = !kindField.hidden && kind.value !== "buses";
    const near = { centre: grid.bus.get(centre.id), most: Number(rows.value) };
    const places = onBranches ? branchRows(grid, near, kind.value) : busRows(grid, near);
    const view = { maps: MAPS[term.value], term: term.value, onBranches, mostColumns: Number(columns.value) };
    outlet.show((signal) => heatMaps(grid, places, chosen, view, signal));
  };
  const kind = choice([["buses", "Buses"], ["from", "Branches, from end"], ["to", "Branches, to end"]], draw);
  const term = choice([["frequency", "Source frequency"], ["amplitude", "Source amplitude rate"]], draw);
  const divider = dividerChoice(draw);
  const centre = new Picker(busItems(grid), draw, { id: grid.largestSource.bus });
  const rows = choice([12, 25, 50, 100].map((most) => [most, `Nearest ${most}`]), draw);
  const columns = choice([10, 25, 50].map((most) => [most, `Strongest ${most}`]), draw);
  const kindField = field("Observed at", kind);
  const toolbar = h(
    "div.toolbar",
    {},
    [kindField, field("Coefficient of", term), field("Divider", divider.element)],
    [field("Around bus", centre.element), field("Rows", rows), field("Sources", columns)],
  );
  const enter = ({ place }) => {
    if (place) {
      centre.set(grid.busOf(place).id);
      kind.value = place.kind === "bus" ? "buses" : (place.end ?? "from");
    }
    if (place || !outlet.element.hasChildNodes()) draw();
  };
  return { element: h("div.view", {}, h("h1.unseen", {}, "Heat maps"), toolbar, outlet.element), enter };
}

/** All of a small network in its own order; of a large one, the nearest first. */
function busRows(grid, { centre, most }) {
  const buses = grid.buses.length <= most ? grid.buses : grid.around(centre, most);
  return buses.map(({ id }) => ({ kind: "bus", id }));
}

function branchRows(grid, { centre, most }, end) {
  const near = () => new Set(grid.around(centre, most).flatMap((bus) => bus.branches));
  const branches = grid.branches.length <= most ? grid.branches : [...near()].slice(0, most);
  return branches.map(({ id }) => ({ kind: "branch", id, end }));
}

async function heatMaps(grid, places, divider, { maps, term, onBranches, mostColumns }, signal) {
  if (!places.length) return h("p.muted", {}, "No branch is connected here.");
  const include = hasBranches(divider) ? ["determinants"] : [];
  const request = { path: `${grid.path}/coefficients`, json: { ...selectionOf(places), ...divider.options, include } };
  const reply = await call(request, signal);
  const matrices = onBranches ? reply.branches : reply.buses;
  const columns = strongest(matrices[term], reply.sources.length, mostColumns);
  const axes = {
    onBranches,
    rows: matrices.ids.map((id) => (onBranches ? id : grid.busName(id))),
    sources: columns.map((column) => reply.sources[column]),
  };
  const shown = (key) => matrices[key].map((row) => columns.map((column) => row[column]));
  const cards = await Promise.all(maps.filter(({ key }) => matrices[key]).map((map) => mapCard(map, shown(map.key), axes)));
  const all = onBranches ? grid.branches : grid.buses;
  const extent =
    `${count(places.length)} of ${count(all.length)} ${onBranches ? "branches" : "buses"}, ` +
    `${count(columns.length)} of ${count(reply.sources.length)} sources.`;
  const notes = [
    columns.length < reply.sources.length && coverage(shown("frequency")),
    divider.basis,
    !include.length && "Only the extended divider has factors.",
  ];
  return [
    h("div.card-head", {}, basis(extent, ...notes), exportButtons(request, "coefficients")),
    resultNotices(grid, reply.warnings),
    h("div.columns", {}, cards),
  ];
}

/** Column numbers: all in network order, or those with the largest entries. */
function strongest(matrix, total, most) {
  const columns = [...Array(total).keys()];
  if (total <= most) return columns;
  const peak = columns.map((column) => Math.max(...matrix.map((row) => Math.abs(row[column]))));
  return columns.sort((one, other) => peak[other] - peak[one]).slice(0, most);
}

function coverage(matrix) {
  const sums = matrix.filter((row) => row[0] != null).map((row) => row.reduce((sum, value) => sum + value));
  const range = `${fixed(Math.min(...sums), 2)} to ${fixed(Math.max(...sums), 2)}`;
  return sums.length > 0 && `Their frequency coefficients sum to ${range} in a row; the download has every source.`;
}

async function mapCard({ title, unit, about, isSize }, matrix, { rows, sources, onBranches }) {
  const scale = scaleFor(matrix.flat(), { diverging: onBranches && !isSize, outliers: onBranches ? 0.05 : 0, fromZero: true });
  const place = onBranches ? "Branch" : "Bus";
  const largest = Math.max(-scale.low, scale.high);
  const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(largest)), 0), largest > 0.2 ? 2 : 4);
  const trace = {
    type: "heatmap",
    z: matrix,
    zmin: scale.low,
    zmax: scale.high,
    colorscale: scale.stops.map((stop, k) => [k / (scale.stops.length - 1), stop]),
    colorbar: { title: { text: unit, side: "right", font: { size: 12 } }, thickness: 10, outlinewidth: 0, len: 230, lenmode: "pixels", y: 1, yanchor: "top", ypad: 0 },
    text: matrix.map((row) => row.map((value) => (value == null ? "" : fixed(value, decimals)))),
    texttemplate: sources.length <= MOST_WRITTEN_COLUMNS ? "%{text}" : "",
    textfont: { size: 11 },
    hovertext: matrix.map((row, r) => row.map((value, c) => plain(`${place} ${rows[r]}, source ${sources[c]}: ${figure(value, 4)}`))),
    hoverinfo: "text",
  };
  const layout = {
    height: Math.max(ROW_HEIGHT * rows.length + 110, 320),
    plot_bgcolor: NO_VALUE,
    xaxis: labelAxis("Source", sources),
    yaxis: labelAxis(place, rows, { autorange: "reversed" }),
  };
  const columns = [
    { title: place, cell: (r) => rows[r] },
    ...sources.map((id, c) => ({ title: id, numeric: true, cell: (r) => figure(matrix[r][c], 4) })),
  ];
  const numbers = h("details", {}, h("summary", {}, "Numbers"));
  numbers.addEventListener("toggle", () => numbers.append(table(`${title}, ${unit}`, columns, [...rows.keys()])), { once: true });
  const clipped = (scale.clipsLow || scale.clipsHigh) && " Colours stop short of the outliers.";
  return card(title, null, h("p.muted", {}, about, clipped), await chart(title, [trace], layout), numbers);
}
