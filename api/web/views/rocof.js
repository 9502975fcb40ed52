// Every single trip, ranked by the RoCoF at its worst bus.

import { call } from "../lib/api.js";
import { button, card, choice, field, h } from "../lib/dom.js";
import { count, counted, figure, largestFirst } from "../lib/format.js";
import { neighbours } from "../lib/grid.js";
import { axis, chart, labelAxis, lineStyle } from "../lib/plots.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { converterStepField, rocofBasis } from "../parts/methods.js";
import { topTable } from "../parts/table.js";

const DRAWN = 15;
// Each event's reply lists every machine, so a large case is screened by its largest units.
const MOST_NUMBERS = 500_000;

export function rocofView(grid, go) {
  const outlet = new Outlet();
  const most = Math.max(Math.floor(MOST_NUMBERS / (3 * grid.sources.length)), 20);
  const largest = grid.sourcesByOutput.slice(0, most);
  const near = new Set(largest.flatMap((unit) => neighbours(grid.bus.get(unit.bus))).flatMap((bus) => bus.branches));
  const branches = [...near].filter((branch) => branch.in_service).slice(0, most);
  const trips = (kind, elements) => elements.map(({ id }) => ({ kind, id }));
  const sets = [
    grid.sources.length <= most
      ? ["Each generator", [{ kind: "each_generator_trip" }]]
      : [`The ${count(most)} largest generators`, trips("generator_trip", largest)],
    grid.branches.length <= most
      ? ["Each branch", [{ kind: "each_branch_trip" }]]
      : [`${count(branches.length)} branches near the largest generators`, trips("branch_trip", branches)],
  ];
  const run = () => {
    const json = { buses: [], events: sets[set.value][1], converter_step: step.get() };
    outlet.show((signal) => screen(grid, json, go, signal), "Tripping each in turn");
  };
  const step = converterStepField(run);
  const set = choice(sets.map(([label], k) => [k, label]), run);
  const toolbar = h("div.toolbar", {}, field("Trip", set), step.element);
  run();
  return { element: h("div.view", {}, h("h1.unseen", {}, "RoCoF"), toolbar, outlet.element) };
}

async function screen(grid, json, go, signal) {
  const request = { path: `${grid.path}/rocof`, json };
  const { results, warnings } = await call(request, signal);
  const ranked = largestFirst(results.filter(({ error }) => !error), (result) => result.worst_rocof_hz_s);
  const failed = results.filter(({ error }) => error);
  const show = ({ event, worst_bus }) =>
    go("diagram", { event, converterStep: json.converter_step, place: { kind: "bus", id: worst_bus } });
  const columns = [
    { title: "Trip of", cell: (result) => button(result.event.id, () => show(result), "link") },
    { title: "Worst bus", cell: (result) => grid.busName(result.worst_bus) },
    { title: "RoCoF there", unit: "Hz/s", cell: (result) => figure(result.worst_rocof_hz_s) },
    { title: "Centre of inertia", unit: "Hz/s", cell: (result) => figure(result.coi_rocof_hz_s) },
    { title: "Machines pick up", unit: "MW", cell: (result) => figure(result.imbalance_mw) },
  ];
  const reasons = [
    { title: "Trip of", cell: ({ event }) => event.id },
    { title: "Why", cell: ({ error }) => error.message },
  ];
  return [
    card(
      "Worst trips",
      exportButtons(request, "rocof"),
      basis(rocofBasis(json.converter_step)),
      resultNotices(grid, warnings),
      ranked.length > 0 && [await bars(ranked.slice(0, DRAWN)), topTable("Worst trips", columns, ranked, DRAWN)],
    ),
    failed.length > 0 && card(`${counted(failed.length, "trip")} without a result`, null, topTable("Trips without a result", reasons, failed)),
  ];
}

function bars(results) {
  const trace = ([name, key], k) => ({
    type: "bar",
    name,
    y: results.map((result) => result[key]),
    marker: { color: lineStyle(k).color },
    hovertemplate: "%{y:.4g} Hz/s",
  });
  const data = [["Worst bus", "worst_rocof_hz_s"], ["Centre of inertia", "coi_rocof_hz_s"]].map(trace);
  const xaxis = labelAxis("Trip of", results.map(({ event }) => event.id));
  return chart("RoCoF of the worst trips", data, { height: 300, xaxis, yaxis: axis("Initial RoCoF, Hz/s") });
}
