// One study: its progress, then its worst hours.

import { call } from "../lib/api.js";
import { button, card, figures, fill, h } from "../lib/dom.js";
import { capital, count, counted, eventName, figure, largestFirst, quantity } from "../lib/format.js";
import { axis, chart, labelAxis, lineStyle, plain } from "../lib/plots.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, problemBox, resultNotices } from "../parts/messages.js";
import { rocofBasis } from "../parts/methods.js";
import { topTable } from "../parts/table.js";

export const STUDY_KINDS = { rocof: "RoCoF", coefficient_sets: "Coefficient sets" };
const POLL_MS = 700;
const PAGE = 1000;
const TICKS = 12;
const WHOLE_TABLES = { formats: ["csv", "parquet"] }; // the other formats come in pages

/** `onstatus` is called whenever the status changes. Polling ends when the result leaves the page. */
export function followStudy(grid, study, onstatus) {
  const path = `v1/studies/${study.id}`;
  const [trouble, results] = [new Outlet(), new Outlet()];
  const [progress, words] = [h("progress", { "aria-label": "Scenarios solved" }), h("p", { role: "status" })];
  const showResults = () => results.show((signal) => resultCards(grid, path, study.options, signal), "Reading the results");
  const stop = () => trouble.show(() => call({ method: "POST", path: `${path}/cancel` }).then(() => null), "Cancelling");
  const controls = h("div.actions", {}, button("Results so far", showResults, "small"), button("Cancel", stop, "small"));
  const holdUp = h("div");
  let status = null;

  const update = (latest) => {
    const [done, total] = [latest.succeeded_count + latest.failed_count, latest.scenario_count];
    Object.assign(progress, { max: total, value: done });
    const failed = latest.failed_count ? `, of which ${count(latest.failed_count)} failed` : "";
    words.textContent = `${capital(latest.status)}: ${count(done)} of ${counted(total, "scenario")}${failed}.`;
    fill(holdUp, latest.error && h("p.warnings", {}, latest.error.message, " ", latest.error.remedy));
    if (latest.status !== status) onstatus();
    status = latest.status;
    controls.hidden = !["queued", "running"].includes(status);
    if (controls.hidden) showResults();
    else setTimeout(poll, POLL_MS);
  };
  const poll = async () => {
    if (!progress.isConnected) return;
    try {
      update(await call({ path }));
    } catch (error) {
      fill(holdUp, problemBox(error, poll));
    }
  };
  update(study);
  const title = `${STUDY_KINDS[study.kind]} study: ${study.name || study.id}`;
  return [card(title, controls, h("div.stack", {}, progress, words, holdUp, trouble.element)), results.element];
}

async function resultCards(grid, path, options, signal) {
  const [summary, scenarios] = await Promise.all([call({ path: `${path}/summary` }, signal), allScenarios(path, signal)]);
  const solved = scenarios.filter(({ status }) => status === "succeeded");
  const view = options.rocof ? rocofLayout(grid, options.rocof, summary) : coefficientLayout(summary);
  const columns = [
    { title: "Hour", cell: ({ id }) => id },
    ...view.columns,
    { title: "Inertia", unit: "MW s", cell: (scenario) => figure(scenario.inertia_mws) },
    { title: "Slack", unit: "MW", cell: (scenario) => figure(scenario.slack_mw) },
  ];
  const extremes = [
    ...view.extremes,
    ["Least inertia", summary.least_inertia, "inertia_mws", "MW s"],
    ["Largest slack", summary.largest_slack, "slack_mw", "MW"],
  ];
  const busColumns = [{ title: "Bus", cell: ({ id }) => grid.busName(id) }, { title: "Hour", cell: (bus) => bus.scenario }, ...view.busColumns];
  const buses = largestFirst(summary.buses.filter((bus) => bus.scenario != null), (bus) => bus.rocof_hz_s ?? bus.coefficient);
  const failed = scenarios.filter(({ status }) => status === "failed");
  const reasons = [
    { title: "Hour", cell: ({ id }) => id },
    { title: "Why", cell: ({ errors }) => errors.map(({ message, remedy }) => `${message} ${remedy}`).join(" ") },
  ];
  const remarks = summary.scenario_warnings.map(({ scenario_count, first_scenario, message }) => ({
    message: `In ${counted(scenario_count, "scenario")}, first '${first_scenario}': ${message}`,
  }));
  return [
    card(
      "Worst hours",
      exportButtons({ path: `${path}/results?values=false&order=worst&table=scenarios` }, "study-hours", WHOLE_TABLES),
      figures(extremes.map(([title, at, key, unit]) => at && [`${title}, at ${at.id}`, quantity(at[key], unit)])),
      basis("Each hour is solved by its own AC power flow.", view.basis),
      resultNotices(grid, [...summary.warnings, ...remarks]),
      solved.length > 0 && [
        await timeline(scenarios, view),
        topTable("Worst hours", columns, largestFirst(solved, (scenario) => scenario[view.series[0][1]])),
      ],
    ),
    buses.length > 0 &&
      card(
        "Worst at each kept bus",
        exportButtons({ path: `${path}/results?table=values` }, "study-values", WHOLE_TABLES),
        topTable("Worst at each kept bus", busColumns, buses),
        basis("The download has every hour's values at these buses."),
      ),
    failed.length > 0 && card("Failed hours", null, topTable("Failed hours", reasons, failed)),
  ];
}

async function allScenarios(path, signal) {
  const scenarios = [];
  for (let cursor = ""; cursor != null; ) {
    const query = new URLSearchParams({ values: false, limit: PAGE, ...(cursor && { cursor }) });
    const page = await call({ path: `${path}/results?${query}` }, signal);
    scenarios.push(...page.items);
    cursor = page.next_cursor;
  }
  return scenarios;
}

function rocofLayout(grid, { converter_step }, summary) {
  const cause = (event) => event && capital(eventName(event));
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

function timeline(scenarios, { series, axisTitle }) {
  const ids = scenarios.map(({ id }) => id);
  const trace = ([name, key], k) => ({
    type: "scatter",
    mode: scenarios.length > 200 ? "lines" : "lines+markers",
    name,
    y: scenarios.map((scenario) => scenario[key] ?? null),
    hovertext: scenarios.map((scenario) => `${plain(scenario.id)}: ${figure(scenario[key])}`),
    hoverinfo: "text+name",
    line: { ...lineStyle(k), dash: k ? "dot" : "solid" },
    marker: { size: k ? 4 : 8 },
  });
  const xaxis = labelAxis("Hour", ids, { every: Math.ceil(ids.length / TICKS) });
  return chart("Each hour", series.map(trace), { height: 280, xaxis, yaxis: axis(axisTitle, { rangemode: "tozero" }) });
}
