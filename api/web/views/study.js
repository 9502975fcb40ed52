// One study: its progress, then its worst hours.

import { call } from "../lib/api.js";
import { button, card, figures, fill, h } from "../lib/dom.js";
import { capital, count, counted, figure, largestFirst, quantity } from "../lib/format.js";
import { axis, chart, labelAxis, lineStyle, plain } from "../lib/plots.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, problemBox, resultNotices } from "../parts/messages.js";
import { topTable } from "../parts/table.js";
import { hoursAgainstLimits } from "./hours.js";
import { layoutOf } from "./study-layouts.js";

export const STUDY_KINDS = { response: "RoCoF and nadir", rocof: "RoCoF at 0 s", coefficient_sets: "Coefficient sets" };
const POLL_MS = 700;
const PAGE = 1000;
const TICKS = 12;
const WHOLE_TABLES = { formats: ["csv", "parquet"] }; // the other formats come in pages

/** `onstatus` is called whenever the status changes. Polling ends when the result leaves the page. `link` and `keep` are the address's settings, in and out. */
export function followStudy(grid, study, onstatus, link, keep) {
  const path = `v1/studies/${study.id}`;
  const [trouble, results] = [new Outlet(), new Outlet()];
  const [progress, words] = [h("progress", { "aria-label": "Scenarios solved" }), h("p", { role: "status" })];
  const showResults = () => results.show((signal) => resultCards(grid, study, link, keep, signal), "Reading the results");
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

async function resultCards(grid, study, link, keep, signal) {
  const path = `v1/studies/${study.id}`;
  const [summary, scenarios] = await Promise.all([call({ path: `${path}/summary` }, signal), allScenarios(path, signal)]);
  const solved = scenarios.filter(({ status }) => status === "succeeded");
  const view = layoutOf(grid, study.options, summary);
  const hours = study.options.response && scenarios.length > 0 && hoursAgainstLimits(grid, study, scenarios, link, keep);
  const columns = [
    { title: "Hour", cell: (scenario) => (hours ? button(scenario.id, () => hours.open(scenario), "link.word") : scenario.id) },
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
    hours?.elements,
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
